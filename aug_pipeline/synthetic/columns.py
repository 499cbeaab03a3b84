"""Turns the simulation's arrays into the columns that the feeds print."""

from collections.abc import Sequence

import numpy as np
import polars as pl


def labels(names: Sequence[str | None], position: np.ndarray) -> pl.Series:
    return pl.Series(names, dtype=pl.String).gather(position.astype(np.uint32))


def yes_no(flag: np.ndarray) -> pl.Series:
    return labels(("N", "Y"), flag)


def whole(values: np.ndarray) -> np.ndarray:
    return np.rint(values).astype(np.int64)


def blank_unless(values: np.ndarray, known: np.ndarray) -> pl.Series:
    return pl.Series(values).set(pl.Series(~known), None)

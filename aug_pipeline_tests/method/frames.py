"""Tiny frames, in the shape in which the reader hands feeds to the method."""

from collections.abc import Iterable
from datetime import date
from functools import cache

import polars as pl

from aug_pipeline.method.profiles import Profiles, daily_profiles
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import BANDS

DEFAULTS = Parameters()
day = date.fromisoformat


def frame(rows: Iterable[tuple], **schema: type) -> pl.DataFrame:
    """Dates may be given as ISO text. A short row is filled with nulls."""
    padded = [(*row, *[None] * (len(schema) - len(row))) for row in rows]
    typed = [
        [
            day(cell) if kind is date and isinstance(cell, str) else cell
            for cell, kind in zip(row, schema.values(), strict=True)
        ]
        for row in padded
    ]
    return pl.DataFrame(typed, schema=schema, orient="row")


def factors(first: str = "2007-01-01", last: str = "2012-12-31", profiles: Iterable[str] = BANDS) -> pl.DataFrame:
    """Every day weighs 1, and a cubic metre holds 10 kWh."""
    days = pl.select(gas_day=pl.date_range(day(first), day(last)))
    return (
        pl.DataFrame({"profile": list(profiles)})
        .join(days, how="cross")
        .with_columns(alp=1.0, daf=0.0, ewcf=0.0, cv=36.0)
    )


def profiles_of(rows: pl.DataFrame) -> Profiles:
    return Profiles("EA", daily_profiles(rows, DEFAULTS.metering))


@cache
def flat_profiles() -> Profiles:
    return profiles_of(factors())

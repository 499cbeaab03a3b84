"""Electricity settlement runs with known adjustments. Natural variation has no noise, so they can be recovered
exactly."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.draws import scatter, stream

GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")
FIRST_DAY, LAST_DAY, EXTRACT_DAY = date(2003, 4, 1), date(2013, 3, 31), date(2013, 6, 15)
RUN_LAGS = {"SF": 24, "R1": 61, "R2": 122, "R3": 213, "RF": 426, "DF": 730}  # days
STABLE_YEARS, NORMALISED_YEARS, ADJUSTED_YEARS = (2003, 2004, 2005), (2008, 2009), (2007, 2008, 2009, 2010)
ACCOUNTING_OFFSET_DAYS = 30
SETTLED_BY_RUN = np.array([0, 0.3, 0.65, 0.9, 1, 1.05])  # of the natural variation
ADJUSTED_BY_RUN = np.array([0, 0.05, 0.15, 0.4, 0.9, 1])  # of the abnormal, which comes late
EARLY_METERING_ERROR = 0.002  # in units in and half-hourly units out, at SF
NATURAL_SWING, DAILY_SPREAD = 0.012, 0.04
PARAMETERS = f"""
[losses]
stable_years = {list(STABLE_YEARS)}
accounting_offset_days = {ACCOUNTING_OFFSET_DAYS}
"""


def _runs() -> pl.DataFrame:
    days = pl.select(SETTLEMENT_DATE=pl.date_range(FIRST_DAY, LAST_DAY)).with_row_index("day")
    runs = pl.DataFrame({"RUN_TYPE": list(RUN_LAGS), "lag": list(RUN_LAGS.values())}).with_row_index("run")
    settled = pl.col("SETTLEMENT_DATE")
    return days.join(runs, how="cross", maintain_order="left_right").with_columns(
        RUN_DATE=settled + pl.duration(days="lag"), year=settled.dt.year() - (settled.dt.month() < 4)
    )


def _group(rng: Generator, runs: pl.DataFrame, adjusted: bool) -> pl.DataFrame:
    day, run, year = (runs[name].to_numpy() for name in ("day", "run", "year"))
    season = np.cos(2 * np.pi * (runs["SETTLEMENT_DATE"].dt.month().to_numpy() - 1) / 12)
    nhh = rng.uniform(20_000, 50_000) * (1 + 0.25 * season) * scatter(rng, DAILY_SPREAD, day[-1] + 1)[day]
    hh = rng.uniform(20_000, 45_000) * scatter(rng, DAILY_SPREAD, day[-1] + 1)[day]
    by_year = year - year[0]
    sf_error = nhh * np.isin(year, NORMALISED_YEARS) * rng.uniform(-0.004, 0.012, by_year[-1] + 1)[by_year] * adjusted
    removed = nhh * np.isin(year, ADJUSTED_YEARS) * rng.uniform(-0.025, -0.004, by_year[-1] + 1)[by_year] * adjusted
    natural = NATURAL_SWING * (rng.uniform(0.5, 1) * season - 0.2) * SETTLED_BY_RUN[run]
    early, av = 1 - EARLY_METERING_ERROR * (run == 0), removed * ADJUSTED_BY_RUN[run]
    return runs.with_columns(
        UNITS_IN_MWH=(nhh + hh) * rng.uniform(1.05, 1.08) * early,
        HH_UNITS_OUT_MWH=hh * early,
        NHH_UNITS_OUT_MWH=(nhh + sf_error) * (1 + natural) + av,
        av_mwh=av,
        sfi_mwh=sf_error,
    )


def settlement_feeds(
    seed: int, groups: tuple[str, ...] = GROUPS, adjusted: bool = True
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield SETTLEMENT_CALENDAR, SETTLEMENT_VOLUMES and the true adjustments, which are zero unless `adjusted`."""
    runs = _runs()
    yield "SETTLEMENT_CALENDAR", runs.select("SETTLEMENT_DATE", "RUN_TYPE", "RUN_DATE")
    done = runs.filter(pl.col("RUN_DATE") <= EXTRACT_DAY)
    rows = pl.concat(
        _group(stream(seed, "settlement", g), done, adjusted).with_columns(GSP_GROUP=pl.lit(g)) for g in groups
    )
    yield "SETTLEMENT_VOLUMES", rows.select("GSP_GROUP", "SETTLEMENT_DATE", "RUN_TYPE", "^.*_MWH$")
    latest = rows.filter(pl.col("run") == pl.max("run").over("day"))
    truth = latest.group_by(gsp_group="GSP_GROUP", regulatory_year="year").agg(pl.sum("av_mwh", "sfi_mwh"))
    yield "truth/abnormal_adjustments", truth.with_columns(taa_mwh=pl.col("av_mwh") + pl.col("sfi_mwh")).sort(pl.all())

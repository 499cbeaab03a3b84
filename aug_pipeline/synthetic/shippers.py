"""Made-up shippers: their shares of the market, and what they send to the AQ review of April 2013."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.assets import Assets
from aug_pipeline.synthetic.columns import labels, whole, yes_no
from aug_pipeline.synthetic.draws import SMALL_MEAN, scatter
from aug_pipeline.synthetic.eucs import DOMESTIC
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.sites import Sites
from aug_pipeline.synthetic.timeline import EPOCH, EXTRACT_END, FORECAST_YEAR, WORLD_END, YEAR, dates, day_of
from aug_pipeline.synthetic.usage import Usage
from aug_pipeline.synthetic.weather import MJ_PER_KWH, Weather

SHIPPERS = tuple(f"SHIPPER {letter}" for letter in "ABCDE")
AQ_PER_SMALL_KWH = {"SSP": 1.0, "NDM_LSP": 0.45, "DM": 0.15}
MEAN_SAP, SAP_SPREAD, MONTHLY_SPREAD = 2.0, 0.08, 0.02
REVIEW_YEAR = 2013
REVIEW_DAY, AMENDMENT_DAY, APPEAL_DAY = (day_of(REVIEW_YEAR, month, 1) for month in (4, 8, 11))
DM_READS_FROM, EVIDENCE_FROM = day_of(2012, 3), day_of(2012, 6)
CHALLENGES_PER_SIZE = 6


def charging_feeds(rng: Generator, market: Market) -> Iterator[tuple[str, pl.DataFrame]]:
    days = np.arange(day_of(FORECAST_YEAR, 4), WORLD_END)
    yield (
        "DAILY_SAP",
        pl.DataFrame({"GAS_DAY": dates(days), "SAP": (MEAN_SAP * scatter(rng, SAP_SPREAD, days.size)).round(4)}),
    )
    shares = rng.dirichlet(np.full(len(SHIPPERS), 3), len(AQ_PER_SMALL_KWH))
    whole_aq = market.meters * SMALL_MEAN * np.array(list(AQ_PER_SMALL_KWH.values()))
    months = [f"{FORECAST_YEAR + (month < 4)}-{month:02}" for month in range(1, 13)]
    month, sector, shipper = (each.ravel() for each in np.indices((len(months), *shares.shape)))
    aq = whole(whole_aq[sector] * shares[sector, shipper] * scatter(rng, MONTHLY_SPREAD, month.size))
    names = {"SHIPPER": labels(SHIPPERS, shipper), "MONTH": labels(months, month)}
    yield "SHIPPER_AQ", pl.DataFrame(names | {"SECTOR": labels(list(AQ_PER_SMALL_KWH), sector), "AQ": aq})


def dm_reads_feed(sites: Sites, energy: Usage) -> pl.DataFrame:
    days = np.arange(DM_READS_FROM, EXTRACT_END)
    site, place = np.nonzero(np.ones((1, days.size), bool) & (sites.dm_from < EXTRACT_END)[:, None])
    live = (days[place] >= np.maximum(sites.start, sites.dm_from)[site]) & (days[place] < sites.end[site])
    site, day = site[live], days[place][live]
    index = whole(energy.recorded_with_subs(site, day))
    return pl.DataFrame({"MPR_ID": sites.mpr_id[site], "READ_DATE": dates(day), "ENERGY_INDEX": index})


def challenge_feeds(
    ldz: str, sites: Sites, assets: Assets, reads: pl.DataFrame, weather: Weather
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Yield amendments, appeals, one manual decision and SUPPLY_POINTS, for a few sites read again after the review."""
    day = (pl.col("METER_READ_DATE").str.to_date("%d/%m/%Y") - EPOCH).dt.total_days()
    evidence = (
        reads.with_columns(day=day)
        .filter(pl.col("day").is_between(EVIDENCE_FROM, AMENDMENT_DAY), pl.len().over("MPR_ID", "day") == 1)
        .sort("day")
        .group_by("MPR_ID")
        .agg(pl.col("day", "METER_READ_VAL").first().name.prefix("start_"), pl.col("day", "METER_READ_VAL").last())
        .join(pl.DataFrame({"MPR_ID": sites.mpr_id}).with_row_index("site"), on="MPR_ID")
        .filter(pl.col("day") > REVIEW_DAY, pl.col("METER_READ_VAL") > pl.col("start_METER_READ_VAL"))
        .sort("MPR_ID")
    )
    site = evidence["site"].to_numpy()
    evidence = evidence.with_columns(small=sites.profile[site] == DOMESTIC).filter(assets.exchange[site] == WORLD_END)
    chosen = evidence.filter(pl.int_range(pl.len()).over("small") < CHALLENGES_PER_SIZE).sort("small", "MPR_ID")
    site, start, end, first, last = (
        chosen[name].to_numpy() for name in ("site", "start_day", "day", "start_METER_READ_VAL", "METER_READ_VAL")
    )
    by_volume = np.cumsum(weather.waalp / weather.cv, axis=1)
    period = by_volume[sites.profile[site], end] - by_volume[sites.profile[site], start]
    number = np.arange(site.size)
    rows = pl.select(
        REFERENCE=pl.format(f"{ldz}-{{}}", pl.Series(number + 1)),
        MPR_ID=sites.mpr_id[site],
        SHIPPER=labels(SHIPPERS, number % len(SHIPPERS)),
        SUBMITTED_DATE=dates(np.where(number % 2, APPEAL_DAY, AMENDMENT_DAY)),
        REQUESTED_AQ=whole((last - first) * assets.step[0, site] / MJ_PER_KWH * YEAR / period),
        START_READ_DATE=dates(start),
        START_READ=first,
        END_READ_DATE=dates(end),
        END_READ=last,
        IMP_IND=yes_no(assets.imperial[0, site]),
        UNITS=assets.units[0, site],
        CORRECTION_FACTOR=assets.correction[0, site],
    )
    owned = {"SUPPLY_POINT_ID": rows["MPR_ID"], "CONFIRMATION_DATE": dates(sites.start[site])}
    yield "SUPPLY_POINTS", rows.select("MPR_ID", "SHIPPER", **owned)
    yield "AQ_AMENDMENTS", rows.gather_every(2)
    yield "AQ_APPEALS", rows.gather_every(2, 1).with_columns(SUPPLY_POINT_ID="MPR_ID", KIND=pl.lit("APPEAL"))
    yield "AQ_DECISIONS", rows.slice(1, 1).select("MPR_ID", GAS_YEAR=REVIEW_YEAR, DECISION=pl.lit("CONFIRM"))

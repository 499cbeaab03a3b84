"""What the transporter sees of the sites with no shipper: the snapshots and the feeds that go with them."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import labels, whole, yes_no
from aug_pipeline.synthetic.timeline import LAST_SNAPSHOT, SNAPSHOT_DAYS, YEAR, dates, day_of
from aug_pipeline.synthetic.unregistered import Kind
from aug_pipeline.synthetic.weather import MEAN_CV, MJ_PER_KWH

KIND_CATEGORIES = ("Shipper Activity", "Orphaned", "Legitimately Unregistered", "Shipperless PTS", "Shipperless SSrP")
CATEGORIES = (*KIND_CATEGORIES, "Unregistered <12 Months", "No Activity")
UNDER_12_MONTHS, NO_ACTIVITY = range(len(KIND_CATEGORIES), len(CATEGORIES))
RECORDS_BEGIN = day_of(2011, 1)  # of connections and safety visits
HIGHEST_ASSET_READ = 10


def _flags(sites: pl.DataFrame) -> pl.Series:
    return labels(("N", "D"), sites["daily_metered"].to_numpy())


def sites_snapshot(sites: pl.DataFrame, day: int) -> pl.DataFrame:
    # A shipperless site is invisible until its safety visit, a year after isolation.
    sites = sites.filter(pl.col("start") + YEAR * pl.col("shipperless") <= day, pl.col("end") > day)
    kind, start, shipperless = (sites[name].to_numpy() for name in ("kind", "start", "shipperless"))
    young = (day - start < YEAR) & (kind != Kind.LEGITIMATE)
    category = np.select([young, sites["no_activity"].to_numpy()], [UNDER_12_MONTHS, NO_ACTIVITY], kind)
    return sites.select(
        "MPR_ID",
        "LDZ",
        CATEGORY=labels(CATEGORIES, category),
        AQ="shown_aq",
        HAS_METER=yes_no(sites["has_meter"].to_numpy()),
        MPRN_CREATION_DATE=dates(start, ~shipperless),
        ISOLATION_DATE=dates(start, shipperless),
        METER_INSTALL_DATE=dates(sites["resumes"].to_numpy(), (kind == Kind.SSRP) & ~sites["undated"].to_numpy()),
        SITE_TYPE_FLAG=_flags(sites),
    )


def follow_up_feeds(rng: Generator, sites: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    shipperless, start, end = pl.col("shipperless"), pl.col("start"), pl.col("end")
    resolved = sites.filter(end.is_between(RECORDS_BEGIN, LAST_SNAPSHOT))

    connected = resolved.filter(~shipperless, "has_meter")
    burnt = connected.select(pl.col("flows") * pl.col("aq") * (end - start) / YEAR).to_series().to_numpy()
    asset_read = rng.integers(0, HIGHEST_ASSET_READ, connected.height)
    connections = connected.select(
        "MPR_ID",
        MPRN_CREATION_DATE=dates(connected["start"].to_numpy()),
        ASSET_READ=asset_read,
        OPENING_READ=asset_read + whole(np.ceil(burnt * MJ_PER_KWH / MEAN_CV)),
        SAME_SHIPPER=yes_no(~connected["other_shipper"].to_numpy()),
    )
    yield "ORPHAN_CONNECTIONS", connections

    # A shipperless site that burns no gas is cut off, not confirmed.
    confirmed = resolved.filter(~shipperless | pl.col("flows"))
    yield "CONFIRMED_SITES", confirmed.select("MPR_ID", CONFIRMATION_DATE=dates(confirmed["end"].to_numpy()))

    visited = sites.filter(shipperless, (start + YEAR).is_between(RECORDS_BEGIN, LAST_SNAPSHOT))
    visit_date = dates(visited["start"].to_numpy() + YEAR)
    yield "GSR_VISITS", visited.select("MPR_ID", "LDZ", AQ="aq", VISIT_DATE=visit_date, SITE_TYPE_FLAG=_flags(visited))

    listed = sites.filter(start <= LAST_SNAPSHOT, end > min(SNAPSHOT_DAYS.values()))
    yield "AQ_CORRECTIONS", listed.filter("miskeyed", ~pl.col("absurd")).select("MPR_ID", CONFIRMED_AQ="aq")
    yield "RECONCILED_SITES", listed.filter("reconciled").select("MPR_ID")

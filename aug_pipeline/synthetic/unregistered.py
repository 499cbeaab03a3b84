"""Sites with no shipper: new ones that were never registered, and old ones that lost theirs."""

from enum import IntEnum

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.columns import whole
from aug_pipeline.synthetic.draws import SMALL_MEAN, MeterPointIds, pick, scatter, site_sizes
from aug_pipeline.synthetic.eucs import DOMESTIC, SMALL_LIMIT
from aug_pipeline.synthetic.ledger import DM, NDM_LSP, SSP, Ledger
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.timeline import WORLD_END, YEAR, day_of, within_years
from aug_pipeline.synthetic.weather import Weather


class Kind(IntEnum):
    """The category that a site falls into once it has been without a shipper for a year."""

    SHIPPER_ACTIVITY = 0
    ORPHANED = 1
    LEGITIMATE = 2
    PTS = 3
    SSRP = 4


UNREGISTERED_KINDS = {Kind.SHIPPER_ACTIVITY: 0.25, Kind.ORPHANED: 0.55, Kind.LEGITIMATE: 0.2}
SHIPPERLESS_KINDS = {Kind.PTS: 0.35, Kind.SSRP: 0.65}
FIRST_ARRIVAL = day_of(2000, 1)
MEAN_UNREGISTERED_DAYS, MEAN_SHIPPERLESS_DAYS = 1.5 * YEAR, 2 * YEAR  # the latter after the safety visit
LARGE_SHARE, LARGEST_SITE, DAILY_METERED_ABOVE = 0.03, 5_860_000, 4_000_000
LARGEST_KWH_PER_METER = 10  # in a small market, no one site may swamp the rest
USE_SPREAD = 0.25

METERED_SHARE, FLOWING_SHARE, SHIPPERLESS_FLOWING_SHARE = 0.6, 0.4, 0.6
# From these days the code modifications let a site be backbilled.
MOD_0410A, MOD_0424, MOD_0425 = day_of(2013, 9), day_of(2013, 4), day_of(2014, 4)
LEGACY_OTHER_SHIPPER_SHARE, NEW_OTHER_SHIPPER_SHARE = 0.45, 0.2
UNDATED_SHARE = 0.3  # SSrP meters with no install date, which cannot be backbilled
NO_ACTIVITY_SHARE = 0.08  # sites whose kind the transporter cannot tell
RECONCILED_SHARE = 0.02  # sites that turn out to have been billed all along
MISKEYED_SHARE, MISKEYED_FACTOR = 0.005, 1000
ABSURD_SHARE, ABSURD_AQ = 0.01, 9_999_999_999  # the share is of the large sites

# A few sites that keep every category and feed populated in a market of any size.
_LONG_AGO = day_of(2007, 6)
_ORDINARY = {
    "start": _LONG_AGO, "end": WORLD_END, "aq": SMALL_MEAN // 2, "has_meter": True, "flows": False,
    "other_shipper": False, "no_activity": False, "reconciled": False, "miskeyed": False, "absurd": False,
}  # fmt: skip
_SHOWCASE: tuple[dict[str, int], ...] = (
    *({"kind": kind, "flows": kind != Kind.LEGITIMATE} for kind in Kind),
    {"kind": Kind.ORPHANED, "no_activity": True, "has_meter": False},
    {"kind": Kind.ORPHANED, "reconciled": True},
    {"kind": Kind.LEGITIMATE, "miskeyed": True, "aq": 2 * SMALL_LIMIT},
    {"kind": Kind.LEGITIMATE, "aq": 2 * SMALL_LIMIT},  # a sound large AQ to set against the absurd one
    {"kind": Kind.LEGITIMATE, "absurd": True},
    {"kind": Kind.ORPHANED, "start": day_of(2012, 12), "end": day_of(2013, 11, 20)},
    {"kind": Kind.ORPHANED, "start": day_of(2013, 10), "end": day_of(2014, 9, 20)},
    {"kind": Kind.ORPHANED, "end": day_of(2013, 6), "flows": True, "other_shipper": True},
    {"kind": Kind.PTS, "start": day_of(2012, 10), "end": day_of(2014, 4), "flows": True},
)


def _arrivals(rng: Generator, per_year: float, kinds: dict[Kind, float]) -> np.ndarray:
    count = rng.poisson(per_year * (WORLD_END - FIRST_ARRIVAL) / YEAR)
    return rng.choice(np.array(list(kinds)), count, p=list(kinds.values()))


def _population(rng: Generator, market: Market, meters: int) -> pl.DataFrame:
    kind = np.concatenate(
        [
            _arrivals(rng, meters * market.unregistered_rate, UNREGISTERED_KINDS),
            _arrivals(rng, meters * market.shipperless_rate, SHIPPERLESS_KINDS),
        ]
    )
    count, shipperless, suspect = kind.size, kind >= Kind.PTS, kind != Kind.LEGITIMATE
    start = rng.integers(FIRST_ARRIVAL, WORLD_END, count)
    stay = rng.exponential(np.where(shipperless, MEAN_SHIPPERLESS_DAYS, MEAN_UNREGISTERED_DAYS)) + YEAR * shipperless
    largest = np.clip(market.meters * LARGEST_KWH_PER_METER, SMALL_LIMIT, LARGEST_SITE)
    aq = whole(site_sizes(rng, count, LARGE_SHARE, largest))
    has_meter = shipperless | pick(rng, suspect, METERED_SHARE)
    other_shipper_share = np.where(start < MOD_0410A, LEGACY_OTHER_SHIPPER_SHARE, NEW_OTHER_SHIPPER_SHARE)
    return pl.select(
        kind=kind,
        start=start,
        end=np.minimum(start + 1 + whole(stay), WORLD_END),
        aq=aq,
        has_meter=has_meter,
        flows=pick(rng, has_meter, np.where(shipperless, SHIPPERLESS_FLOWING_SHARE, FLOWING_SHARE)),
        other_shipper=rng.random(count) < other_shipper_share,
        no_activity=pick(rng, suspect, NO_ACTIVITY_SHARE),
        reconciled=pick(rng, suspect, RECONCILED_SHARE),
        miskeyed=rng.random(count) < MISKEYED_SHARE,
        absurd=pick(rng, aq > SMALL_LIMIT, ABSURD_SHARE),
    )


def _book(rng: Generator, market: Market, sites: pl.DataFrame, weather: Weather, ledger: Ledger) -> None:
    burning = sites.filter(pl.col("flows") & ~pl.col("reconciled"))
    kind, start, end, aq, resumes, undated, other_shipper, daily_metered = (
        burning[name].to_numpy()
        for name in ("kind", "start", "end", "aq", "resumes", "undated", "other_shipper", "daily_metered")
    )
    use, curve = aq * scatter(rng, USE_SPREAD, aq.size), weather.typical_use(DOMESTIC)
    first_year, later = (resumes, np.minimum(start + YEAR, end)), (start + YEAR, end)
    sector = np.select([daily_metered, aq > SMALL_LIMIT], [DM, NDM_LSP], SSP)
    backbilled = np.select(
        [kind == Kind.PTS, kind == Kind.SSRP],
        [start >= MOD_0424, (start >= MOD_0425) & ~undated],
        ~other_shipper | daily_metered,
    )
    review = market.review_factor
    for source, rows, (since, until), share in (
        ("unregistered_under_12m", kind < Kind.PTS, first_year, review * market.under_12m_confirmation),
        ("shipper_activity", kind == Kind.SHIPPER_ACTIVITY, later, review * market.shipper_activity_confirmation),
        ("orphaned", kind == Kind.ORPHANED, later, review * market.orphaned_confirmation),
        ("shipperless_under_12m", kind >= Kind.PTS, first_year, 1),
        ("shipperless_pts", kind == Kind.PTS, later, 1),
        ("shipperless_ssrp", kind == Kind.SSRP, later, 1),
    ):
        size, span = use[rows] * share, (since[rows], until[rows])
        ledger.lose(source, sector[rows], backbilled[rows], size[:, None] * within_years(curve, *span))
        ledger.burn(curve, size, *span)


def simulate_unregistered(
    rng: Generator, market: Market, meters: int, ids: MeterPointIds, weather: Weather, ledger: Ledger, showcase: bool
) -> pl.DataFrame:
    """Simulate and book one LDZ's sites. `start` is the day of creation or isolation; `end`, of resolution."""
    sites = _population(rng, market, meters)
    if showcase:
        fixed = [{**_ORDINARY, **site, "kind": int(site["kind"])} for site in _SHOWCASE]
        sites = pl.concat([sites, pl.DataFrame(fixed, schema=sites.schema)])
    count, shipperless = sites.height, pl.col("kind") >= Kind.PTS.value
    sites = sites.with_columns(
        MPR_ID=ids.take(count),
        LDZ=pl.lit(ledger.ldz),
        shipperless=shipperless,
        # An isolated site starts to burn again at some point in its first year.
        resumes=pl.col("start") + shipperless * pl.Series(rng.integers(0, YEAR, count)),
        undated=rng.random(count) < UNDATED_SHARE,
        daily_metered=pl.col("aq") > DAILY_METERED_ABOVE,
        shown_aq=pl.when("absurd")
        .then(ABSURD_AQ)
        .when("miskeyed")
        .then(pl.col("aq") * MISKEYED_FACTOR)
        .otherwise("aq"),
    )
    _book(rng, market, sites, weather, ledger)
    return sites

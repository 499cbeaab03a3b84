"""Snapshots of Unregistered and Shipperless sites, and the components that they give. Each month weighs a twelfth."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import polars as pl

from aug_pipeline.method import churn, decay
from aug_pipeline.method.site_components import site_component
from aug_pipeline.method.site_rates import Coefficients, snapshot_rates
from aug_pipeline.method.snapshots import clean_sites
from aug_pipeline.parameters import Parameters
from aug_pipeline_tests.method.frames import frame

ACTIVITY, ORPHAN, YOUNG = "Shipper Activity", "Orphaned", "Unregistered <12 Months"
PTS, SSRP, IDLE = "Shipperless PTS", "Shipperless SSrP", "No Activity"
ALL_OF_IT = Coefficients(1, 1, 1, 1, 1, 1)
WEIGHTS = frame(
    [("EA", size, month, 1 / 12) for size in ("ssp", "larger") for month in range(1, 13)],
    ldz=str,
    size=str,
    calendar_month=pl.Int8,
    weight=float,
)


class Site(NamedTuple):
    mpr_id: int
    category: str
    aq: float = 1_200
    has_meter: bool | None = True
    created: str | None = None
    isolated: str | None = None
    installed: str | None = None
    flag: str | None = None


def parameters(**settings: object) -> Parameters:
    return Parameters(ldzs=("EA",), **settings)


def bimonthly(first: str, count: int = 7) -> list[date]:
    year, month = map(int, first.split("-"))
    return [date(year + (month - 1 + 2 * n) // 12, (month - 1 + 2 * n) % 12 + 1, 1) for n in range(count)]


def cleaned(snapshots: dict[date, list[Site]], reconciled: Iterable = (), corrections: Iterable = ()) -> pl.DataFrame:
    rows = frame(
        [(month, "EA", *site) for month, sites in snapshots.items() for site in sites],
        snapshot=date,
        ldz=str,
        mpr_id=int,
        category=str,
        aq=float,
        has_meter=bool,
        mprn_creation_date=date,
        isolation_date=date,
        meter_install_date=date,
        site_type_flag=str,
    )
    amendments = frame(reconciled, mpr_id=int), frame(corrections, mpr_id=int, confirmed_aq=float)
    return clean_sites(rows, *amendments, parameters())


def unchanging(*sites: Site, first: str = "2013-05", count: int = 7) -> pl.DataFrame:
    return cleaned(dict.fromkeys(bimonthly(first, count), sites))


def model(sites: pl.DataFrame, **settings: object) -> pl.DataFrame:
    rules = parameters(churn={"source": "published"}, **settings)
    lines = churn.churn_lines(churn.observed_churn(sites, rules), rules)
    choices = decay.choose_methods(decay.new_cohort_by_age(sites, rules), sites["snapshot"].max(), rules)
    return decay.decay_model(snapshot_rates(sites, ALL_OF_IT, rules), lines, choices, WEIGHTS, rules)


def component(
    source: str, modelled: pl.DataFrame, year: int, shares: Coefficients = ALL_OF_IT, sector: str = "ssp"
) -> tuple[float, float]:
    """Permanent and temporary kWh."""
    rows = site_component(source, modelled, shares, WEIGHTS, year, parameters())
    return rows.filter(sector=sector).select("permanent_kwh", "temporary_kwh").row(0)

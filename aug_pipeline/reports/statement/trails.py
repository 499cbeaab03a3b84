"""Audit trails: how each direct component gets from its raw input to its line in the table, and its largest sites."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from aug_pipeline.method.errors_and_theft import error_share, metered_sites
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.reconciliation.ranges import with_national
from aug_pipeline.reports.statement.contents import Statement
from aug_pipeline.terms import (
    IGT_CSEPS,
    KWH_PER_GWH,
    METER_ERRORS,
    SHIPPERLESS,
    SHIPPERLESS_UNDER_12M,
    SITE_SOURCES,
    SNAPSHOT_SOURCES,
)

MOST_SITES, LEAST_SHARE = 3, 0.05
AQ = pl.col("aq")
WITH_TEMPORARY, IN_THE_TABLE = pl.col("permanent_kwh") + pl.col("temporary_kwh"), pl.col("permanent_kwh")


class Trail(NamedTuple):
    """One component's audit trail. `steps` are (description, GWh). `sites` are the largest sites, as (MPR_ID, LDZ, AQ
    in GWh, share of `of_what`).

    `corrected` are the sites whose AQ was corrected most, as (MPR_ID, LDZ, AQ listed, AQ used), in GWh.
    """

    name: str
    steps: list[tuple[str, float]]
    sites: list[tuple[int, str, float, float]]
    of_what: str
    corrected: list[tuple[int, str, float, float]]


def _by_ldz(rows: pl.DataFrame, kwh: pl.Expr) -> dict[str, float]:
    return dict(with_national(rows).group_by("ldz").agg(kwh.sum() / KWH_PER_GWH).iter_rows())


def _largest(rows: pl.DataFrame, weight: pl.Expr) -> dict[str, list[tuple[int, str, float, float]]]:
    sites = rows.group_by("mpr_id", "ldz").agg(AQ.max() / KWH_PER_GWH, share=weight.sum()).with_columns(own="ldz")
    shares = with_national(sites).with_columns(pl.col("share") / pl.sum("share").over("ldz"))
    top = shares.filter(pl.col("share") >= LEAST_SHARE).sort("share", "mpr_id", descending=True)
    return {ldz: own["mpr_id", "own", "aq", "share"].rows()[:MOST_SITES] for (ldz,), own in top.group_by("ldz")}


def _most_corrected(listed: pl.DataFrame) -> dict[str, list[tuple[int, str, float, float]]]:
    supplied = pl.col("supplied_aq")
    sites = with_national(listed.with_columns(own="ldz", change=(AQ - supplied).abs()))
    top = sites.filter(pl.col("change") > LEAST_SHARE * supplied.sum().over("ldz"))
    top = top.sort("change", "mpr_id", descending=True).with_columns(AQ / KWH_PER_GWH, supplied / KWH_PER_GWH)
    return {ldz: own["mpr_id", "own", "supplied_aq", "aq"].rows()[:MOST_SITES] for (ldz,), own in top.group_by("ldz")}


def _of_snapshots(statement: Statement, source: str) -> dict[str, dict[str, float]]:
    newest = statement.rates["snapshot"].max()
    listed = statement.sites.filter(source=source, snapshot=newest)
    burnt = "reconfirmed" if source in SHIPPERLESS else "metered, confirmed and reviewed"
    return {
        f"AQ listed in the snapshot of {newest:%B %Y}": _by_ldz(listed, pl.col("supplied_aq")),  # type: ignore[str-bytes-safe]
        "With confirmed AQs, and impossible ones replaced": _by_ldz(listed, AQ),
        f"With No Activity sites smeared in, times the share {burnt}": _by_ldz(
            statement.rates.filter(source=source, snapshot=newest), pl.col("rate")
        ),
        "The same over the last twelve months, weighted by load": _by_ldz(
            statement.decay.filter(source=source), pl.col("steady")
        ),
    }


def _trails(statement: Statement) -> Iterator[tuple[str, dict[str, dict[str, float]], str, pl.DataFrame | None]]:
    """Yield for each source: its name, its intermediate steps (GWh by LDZ), the label of its forecast-year step, and
    its sites with a `weight` to rank them by, or None."""
    year, projects = statement.parameters.forecast_year, statement.projects
    workings = statement.igt_workings.filter(formula_year=year)
    steps = {
        "AQ of Unknown Projects in the newest snapshot": _by_ldz(projects.filter(snapshot=pl.max("snapshot")), AQ),
        "On their trend, in the forecast year": _by_ldz(workings, pl.col("unknown_projects_kwh")),
    }
    yield IGT_CSEPS, steps, "With unregistered sites on known CSEPs", None
    for source in SNAPSHOT_SOURCES:
        words = "In the forecast year"
        words += "" if source in SHIPPERLESS else ", after any decay, from the sites that flow gas"
        sites = statement.sites.filter(source=source).with_columns(weight=AQ)
        yield source, _of_snapshots(statement, source), words, sites
    steps = {
        "AQ found by a year's safety visits, times the shares isolated and reconfirmed": _by_ldz(
            statement.visits, pl.col("base")
        )
    }
    yield SHIPPERLESS_UNDER_12M, steps, "With SSrP sites for part of the year", None
    meters = metered_sites(statement.capacities, statement.parameters).with_columns(
        error=error_share(statement.parameters)
    )
    steps = {
        "AQ of meters that idle, and so under-read": _by_ldz(meters.filter(pl.col("error") > 0), AQ),
        "AQ of meters run flat out, which over-read": _by_ldz(meters.filter(pl.col("error") < 0), AQ),
    }
    yield (
        METER_ERRORS,
        steps,
        "Under-reading less over-reading",
        meters.filter(pl.col("error") != 0).with_columns(weight=(AQ * pl.col("error")).abs()),
    )
    for other in sorted(set(statement.components["source"]) - {IGT_CSEPS, *SITE_SOURCES, METER_ERRORS}):
        yield other, {}, "In the forecast year", None


def trails_of(statement: Statement, ldzs: list[str]) -> dict[str, list[Trail]]:
    """Every direct component's audit trail for each of `ldzs`, which may include GB. A step with no rows shows 0."""
    forecast = statement.components.filter(formula_year=statement.parameters.forecast_year)
    years = statement.parameters.training_years
    found: dict[str, list[Trail]] = {ldz: [] for ldz in ldzs}
    for source, steps, words, sites in _trails(statement):
        own = forecast.filter(source=source)
        last = "its line in the table" if source in statement.table["source"] else "it has no line in the table"
        if source not in statement.table["source"]:
            past = statement.components.filter(pl.col("formula_year").is_in(years), source=source)
            steps["In the mean training year, which comes off the balancing factor"] = _by_ldz(
                past, WITH_TEMPORARY / len(years)
            )
        steps |= {words: _by_ldz(own, WITH_TEMPORARY), f"Less what is billed later: {last}": _by_ldz(own, IN_THE_TABLE)}
        largest = {} if sites is None else _largest(sites, pl.col("weight"))
        of_what = "the errors" if source == METER_ERRORS else "the AQ listed in the last twelve months"
        corrected = _most_corrected(statement.sites.filter(source=source, snapshot=statement.rates["snapshot"].max()))
        for ldz in ldzs:
            lines = [(step, gwh.get(ldz, 0.0)) for step, gwh in steps.items()]
            found[ldz].append(Trail(name_of(source), lines, largest.get(ldz, []), of_what, corrected.get(ldz, [])))
    return found

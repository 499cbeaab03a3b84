"""Audit trails: how each direct component gets from its raw input to its line in the table, and its largest sites."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from aug_pipeline.method.errors_and_theft import error_share, metered_sites
from aug_pipeline.method.site_rates import Coefficients
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.parameters import Parameters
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


class Step(NamedTuple):
    """A row of a trail, with its figure in each LDZ. Most are the row above, scaled."""

    words: str
    gwh: dict[str, float]
    scales_the_last: bool = True


class Trail(NamedTuple):
    """One component's audit trail. `steps` are (description, GWh, the multiple of the step before, if it is one).
    `sites` are the largest sites, as (MPR_ID, LDZ, AQ in GWh, share of `of_what`).

    `corrected` are the sites whose AQ was corrected most, as (MPR_ID, LDZ, AQ listed, AQ used), in GWh.
    """

    name: str
    steps: list[tuple[str, float, float | None]]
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


def _of_snapshots(statement: Statement, source: str, shares: Coefficients) -> list[Step]:
    newest, rules = statement.rates["snapshot"].max(), statement.parameters.unregistered
    listed = statement.sites.filter(source=source, snapshot=newest)
    if source in SHIPPERLESS:
        burnt = f"the {shares.reconfirmed:.1%} that are reconfirmed"
    else:
        factors = (
            f"{dict(rules.confirmation_factors)[source]:g} for confirmation and {rules.review_factor:g} for review"
        )
        burnt = f"the share that has a meter, and factors of {factors}"
    rates, model = statement.rates.filter(source=source, snapshot=newest), statement.decay.filter(source=source)
    return [
        Step(f"AQ listed in the snapshot of {newest:%B %Y}", _by_ldz(listed, pl.col("supplied_aq")), False),  # type: ignore[str-bytes-safe]
        Step("With confirmed AQs, and impossible ones replaced", _by_ldz(listed, AQ)),
        Step(f"With No Activity sites smeared in, times {burnt}", _by_ldz(rates, pl.col("rate"))),
        Step("The same over the last twelve months, weighted by load", _by_ldz(model, pl.col("steady"))),
    ]


def _of_meters(meters: pl.DataFrame, parameters: Parameters) -> Iterator[Step]:
    rules, error = parameters.meter_errors, pl.col("error")
    for way, flow, share, own in (
        ("under", f"below {rules.low_flow:.0%}", rules.under_read, meters.filter(error > 0)),
        ("over", f"above {rules.high_flow:.0%}", rules.over_read, meters.filter(error < 0)),
    ):
        yield Step(f"AQ of meters that run {flow} of their capacity", _by_ldz(own, AQ), False)
        yield Step(f"They {way}-read by {share * 100:g}%", _by_ldz(own, AQ * error.abs()))


def _trails(statement: Statement) -> Iterator[tuple[str, list[Step], str, pl.DataFrame | None]]:
    """Yield for each source: its name, its intermediate steps, the label of its forecast-year step, and its sites with
    a `weight` to rank them by, or None."""
    parameters, shares = statement.parameters, Coefficients(**statement.coefficients.row(0, named=True))
    newest = statement.projects.filter(snapshot=pl.max("snapshot"))
    workings = statement.igt_workings.filter(formula_year=parameters.forecast_year)
    steps = [
        Step("AQ of Unknown Projects in the newest snapshot", _by_ldz(newest, AQ), False),
        Step("On their trend, in the forecast year", _by_ldz(workings, pl.col("unknown_projects_kwh"))),
    ]
    yield IGT_CSEPS, steps, "With unregistered sites on known CSEPs", None
    flowing = f"the {shares.legacy_flow:.1%} of legacy sites and {shares.new_flow:.1%} of new ones that flow gas"
    for source in SNAPSHOT_SOURCES:
        words = "In the forecast year" + ("" if source in SHIPPERLESS else f", after any decay, from {flowing}")
        sites = statement.sites.filter(source=source).with_columns(weight=AQ)
        yield source, _of_snapshots(statement, source, shares), words, sites
    rules = parameters.shipperless
    kept = f"{rules.isolated_share:.1%} of the year isolated, and the {shares.reconfirmed:.1%} that are reconfirmed"
    steps = [
        Step(f"AQ found by a year's safety visits, times {kept}", _by_ldz(statement.visits, pl.col("base")), False)
    ]
    yield SHIPPERLESS_UNDER_12M, steps, f"With SSrP sites for {rules.new_meter_share:.1%} of the year", None
    meters = metered_sites(statement.capacities, parameters).with_columns(error=error_share(parameters))
    sites = meters.filter(pl.col("error") != 0).with_columns(weight=(AQ * pl.col("error")).abs())
    yield METER_ERRORS, list(_of_meters(meters, parameters)), "Under-reading less over-reading", sites
    for other in sorted(set(statement.components["source"]) - {IGT_CSEPS, *SITE_SOURCES, METER_ERRORS}):
        yield other, [], "In the forecast year", None


def _lines(steps: list[Step], ldz: str) -> list[tuple[str, float, float | None]]:
    gwh = [step.gwh.get(ldz, 0.0) for step in steps]
    return [
        (step.words, after, after / before if step.scales_the_last and before else None)
        for step, before, after in zip(steps, [0.0, *gwh], gwh, strict=False)
    ]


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
            mean = _by_ldz(past, WITH_TEMPORARY / len(years))
            steps.append(Step("In the mean training year, which comes off the balancing factor", mean, False))
        steps.append(Step(words, _by_ldz(own, WITH_TEMPORARY), source in SITE_SOURCES))
        steps.append(Step(f"Less what is billed later: {last}", _by_ldz(own, IN_THE_TABLE)))
        largest = {} if sites is None else _largest(sites, pl.col("weight"))
        of_what = "the errors" if source == METER_ERRORS else "the AQ listed in the last twelve months"
        corrected = _most_corrected(statement.sites.filter(source=source, snapshot=statement.rates["snapshot"].max()))
        for ldz in ldzs:
            trail = Trail(name_of(source), _lines(steps, ldz), largest.get(ldz, []), of_what, corrected.get(ldz, []))
            found[ldz].append(trail)
    return found

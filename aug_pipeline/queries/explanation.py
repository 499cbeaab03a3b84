"""Explains one meter point's year by rerunning the real calculation on its stored reads, keeping all the workings."""

import math
from dataclasses import replace

import polars as pl

from aug_pipeline.assets.audit.judgements import GAS_TABLE, JUDGEMENTS_TABLE
from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import ndm_consumption
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.feeds.meter_feeds import meter_register
from aug_pipeline.assets.judgements import IGNORED_READS, has_judgements, judged_meters, load_judged_meters
from aug_pipeline.assets.preparation import prepared_meters, profiles
from aug_pipeline.assets.reconciliation.reads import fill_ratios, reconciled_reads
from aug_pipeline.assets.reconciliation.totals import reconciled_meters
from aug_pipeline.engine.step import Partition
from aug_pipeline.method.consumption import ConsumptionCalculator
from aug_pipeline.method.judgements import accepted_years
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.primes import families
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.scale_up import aq_is_one, estimate_failures
from aug_pipeline.method.statuses import CALCULATED, FOUND_METER
from aug_pipeline.problems import InputError
from aug_pipeline.queries.months import PublishedMonths
from aug_pipeline.queries.statements import PublishedRun
from aug_pipeline.reconciliation import accounts
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.monthly_factor.fit import stored_calendar
from aug_pipeline.reconciliation.primes import Families
from aug_pipeline.reconciliation.spans import spans_of
from aug_pipeline.reports.judgements import JudgementRecord
from aug_pipeline.reports.statement.explanation import Explanation, ReconciledMeter
from aug_pipeline.store.results import Result
from aug_pipeline.terms import counted_in, year_name


def _result_differs(stored: PublishedRun) -> InputError:
    cause = f"This release gives the meter a different result from the stored {stored.TITLE}'s."
    return InputError(f"{cause} Run `{stored.COMMAND}`.")


def _ldz_of(statement: PublishedRun, mpr_id: int) -> str:
    for listing in (meter_register, feeds.found_meters):
        found = statement.result(listing, Partition()).scan().filter(mpr_id=mpr_id)
        for ldz in found.select(counted_in(pl.col("ldz").cast(pl.String))).collect().to_series():
            if ldz not in statement.parameters.ldzs:
                raise InputError(f"MPR_ID {mpr_id} is in {ldz}, which is not among the {statement.TITLE}'s LDZs.")
            return str(ldz)
    raise InputError(f"MPR_ID {mpr_id} has no AQ record, and is not in FOUND_METERS.")


def _reconciled(
    statement: PublishedRun,
    mpr_id: int,
    year: int,
    family: PreparedMeters,
    set_aside: pl.DataFrame,
    subs: pl.DataFrame,
    weather: Profiles,
    accepted: pl.DataFrame | None,
) -> ReconciledMeter:
    parameters, plain = statement.parameters, Calendar(weather)
    stored = statement.result(reconciled_reads, Partition(weather.ldz))
    ratios = statement.result(fill_ratios, Partition()).read()
    if mpr_id not in family.aq_records["mpr_id"]:
        found = statement.result(feeds.found_meters, Partition()).read().filter(mpr_id=mpr_id)
        family, subs = accounts.as_unread_meters(found, family, plain, parameters), subs.clear()
    spans, advances = spans_of(family, set_aside, Families(subs, family), plain, parameters, accepted=accepted)
    calendar = stored_calendar(plain, stored.read("factor"))
    cut = accounts.pieces_by_year(spans, subs, calendar, ratios, parameters).filter(mpr_id=mpr_id, formula_year=year)
    days = {
        name: calendar.dates(cut[end].to_numpy() + (end == "after"))
        for name, end in (("first", "after"), ("last", "through"))
    }
    cut = cut.with_columns(**days).sort("of_subs", "after")
    kept = reconciled_meters(stored, ratios, year).filter(mpr_id=mpr_id).collect()
    if not math.isclose(
        cut["kwh"].sum(), kept["between_reads_kwh"][0] + kept["filled_kwh"][0], rel_tol=1e-7, abs_tol=1e-3
    ):
        raise _result_differs(statement)
    key = ["mpr_id", "meter_read_date"]
    unused = accounts.unused_reads(family.reads, advances).filter(mpr_id=mpr_id)
    own = advances.reads.filter(mpr_id=mpr_id)
    gauged = own.hstack(advances.runs.drop("meter")[own["run"]])
    return ReconciledMeter(gauged.join(unused.unique(key), on=key, how="left", maintain_order="left"), unused, cut)


def _judged(statement: PublishedRun, ldz: str) -> Result | None:
    """The LDZ's judged meter points, if it has any. An earlier release's statement has no such step."""
    judged = statement.result(judged_meters, Partition(ldz)) if statement.has(judged_meters, Partition(ldz)) else None
    return judged if judged and has_judgements(judged) else None


def _by_published_method(
    statement: PublishedRun,
    case: Explanation,
    family: PreparedMeters,
    subs: pl.DataFrame,
    weather: Profiles,
    accepted: pl.DataFrame | None,
) -> Explanation:
    """The case with the published method's result and workings."""
    mpr_id, parameters, partition = case.result["mpr_id"], case.parameters, Partition(case.ldz, case.year)
    stored = statement.result(meter_consumption, partition).scan().filter(mpr_id=mpr_id).collect()
    statistics = statement.result(ndm_consumption, partition).read("statistics")
    result = estimate_failures(stored, statistics, parameters).row(0, named=True)
    basis = statistics.join(stored.select("band", aq_is_one(parameters)), on=["band", "aq_is_one"]).row(0, named=True)
    if result["status"] == FOUND_METER:
        return replace(case, result=result, basis=basis)
    worked = ConsumptionCalculator(family, subs, weather, parameters, accepted).workings(case.year)
    workings = worked.filter(mpr_id=mpr_id).row(0, named=True)
    if workings["status"] != result["status"] or (
        result["status"] == CALCULATED and not math.isclose(workings["consumption_kwh"], result["consumption_kwh"])
    ):
        raise _result_differs(statement)
    own_subs = case.subs.join(worked.select("mpr_id", "status", "gross_kwh"), on="mpr_id", how="left")
    return replace(case, result=result, basis=basis, workings=workings, subs=own_subs.sort("mpr_id"))


def explain_meter(statement: PublishedRun, mpr_id: int, year: int) -> Explanation:
    ldz = _ldz_of(statement, mpr_id)
    (partition,) = statement.partitions(ldz, year)
    is_monthly = isinstance(statement, PublishedMonths)
    listed = statement.meters(ldz, year) if is_monthly else statement.result(meter_consumption, partition).scan()
    if (own_row := listed.filter(mpr_id=mpr_id).collect()).is_empty():
        raise InputError(f"MPR_ID {mpr_id} was not live and NDM on any day of {year_name(year)}, so it has no result.")

    subs = statement.result(feeds.subs, Partition()).read()
    related = families(subs)
    family = related.join(related.filter(mpr_id=mpr_id), on="family", how="semi")["mpr_id"].to_list() or [mpr_id]
    judged, accepted, judgements = _judged(statement, ldz), None, []
    meters, set_aside = load_judged_meters(statement.result(prepared_meters, Partition(ldz)), judged, family)
    unused = set_aside
    if judged:
        accepted, unused = accepted_years(judged.read()), pl.concat([unused, judged.read(IGNORED_READS)])
        files = Result(statement.folder, statement.provenance)
        own = files.read(JUDGEMENTS_TABLE).filter(pl.col("mpr_id").is_in(family))
        judgements = JudgementRecord(own, files.read(GAS_TABLE)).shown(year)
    weather = Profiles(ldz, statement.result(profiles, Partition(ldz)).read())
    case = Explanation(
        ldz,
        year,
        statement.parameters,
        own_row.row(0, named=True),
        {},
        None,
        PreparedMeters(*(frame.filter(mpr_id=mpr_id) for frame in meters)),
        unused.filter(mpr_id=mpr_id),
        subs.filter(prime_mpr_id=mpr_id).select("mpr_id").sort("mpr_id"),
        _reconciled(statement, mpr_id, year, meters, set_aside, subs, weather, accepted)
        if statement.is_reconciled
        else None,
        judgements=judgements,
    )
    return case if is_monthly else _by_published_method(statement, case, meters, subs, weather, accepted)

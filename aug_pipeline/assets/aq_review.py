"""The steps of the AQ review. It reuses the statement's prepared reads, meter assets and profiles."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.aq import amendments, review
from aug_pipeline.aq.appeals import judge_appeals
from aug_pipeline.aq.dm import peak_season
from aug_pipeline.aq.history import DAY, History
from aug_pipeline.aq.ndm import last_winter, oldest_read
from aug_pipeline.aq.sites import sites_on
from aug_pipeline.assets.audit.accounting import ROWS_CHECK, account_for_rows, gather_quarantine
from aug_pipeline.assets.audit.audit_record import audit_record_of
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.feeds.ledger import LEDGER
from aug_pipeline.assets.feeds.meter_feeds import LDZ_ROWS, MONTHLY, annual_quantity, meter_reads
from aug_pipeline.assets.ldzs import LDZ
from aug_pipeline.assets.methods import Method
from aug_pipeline.assets.preparation import prepared_meters, profiles
from aug_pipeline.engine.context import StepContext, labelled
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, SUMMARY
from aug_pipeline.engine.step import Axis, By, Partition, step
from aug_pipeline.feeds.checking import as_feed_csv
from aug_pipeline.feeds.models import aq as aq_models
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.feeds.models.catalogue import AQ
from aug_pipeline.feeds.reading.reader import Batch, read_batches
from aug_pipeline.method.preparation import OUTSIDE_FACTORS, PreparedMeters
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.parameters.aq import AqReview
from aug_pipeline.problems import InputError, Problem, collected_notices, notice
from aug_pipeline.reports import aq as reports
from aug_pipeline.terms import SCOTTISH_INDEPENDENTS, euc_code, gas_year_start, year_name

GROUP, RULES = "aq_review", ("aq", "bands", "metering", "consumption", "reconciled")
GAS_YEAR = Axis("gas_year", lambda given: given.aq.gas_years)
LINKED_METERS = feeds.primes, feeds.subs, feeds.mmsps
dm_reads = feeds.feed_table(aq_models.DM_READS)
aq_decisions = feeds.feed_table(aq_models.AQ_DECISIONS)
supply_points = feeds.feed_table(aq_models.SUPPLY_POINTS)
aq_amendments = feeds.feed_table(aq_models.AQ_AMENDMENTS)
aq_appeals = feeds.feed_table(aq_models.AQ_APPEALS)


def _histories(context: StepContext, only: pl.Series | None = None, ldz: str | None = None) -> Iterator[History]:
    """Yield a History for each batch of the LDZ's prepared meters, limited to the meter points in `only` if given."""
    place = Partition(ldz or context.zone)
    prepared, daily = context.inputs[prepared_meters][place], context.inputs[profiles][place].read()
    weather = Profiles(str(place), daily)
    wanted = pl.lit(True) if only is None else pl.col("mpr_id").is_in(only.implode())
    for batch in range(prepared.provenance.figures["batches"]):
        *meters, set_aside = (
            prepared.scan(f"{name}/{batch}").filter(wanted).collect()
            for name in (*PreparedMeters._fields, "reads_set_aside")
        )
        yield History(PreparedMeters(*meters), set_aside, weather, context.parameters)


@step(
    GROUP,
    By(LDZ, GAS_YEAR),
    needs=(prepared_meters, profiles, meter_reads, *LINKED_METERS, supply_points, dm_reads, aq_decisions),
    parameters=RULES,
)
def proposed_aq(context: StepContext) -> None:
    """Each meter point's AQ from its reads, or the reason for carrying the old one forward; its winter consumption
    and BSSOQ; its grounds for manual review, and any decision."""
    day, daily, subs = context.parameters.aq.date_for(context.year), context.read(dm_reads), context.read(feeds.subs)
    reads = context.result(meter_reads).scan(f"{LDZ_ROWS}/{context.zone}")
    monthly = reads.filter(MONTHLY).select("mpr_id", DAY).collect()
    linked = pl.concat([context.read(feeds.primes)["mpr_id"], subs["mpr_id"], subs["prime_mpr_id"].alias("mpr_id")])
    decisions = context.read(aq_decisions).filter(gas_year=context.year)

    sites, rules = sites_on(day, context.read(supply_points), context.read(feeds.mmsps)), context.parameters.aq

    def propose(history: History) -> pl.DataFrame:
        system = review.system_aqs(history, monthly, daily, day, sites, subs)
        return review.with_doubtful_reads(review.decide(system, decisions, history, daily, subs), history)

    decided = pl.concat(map(propose, _histories(context))).sort("mpr_id").with_columns(calculated_aq="system_aq")
    proposed = review.list_for_review(decided, linked, context.parameters).drop("calculated_aq")
    proposed = review.hold_doubtful(proposed) if rules.hold_doubtful else proposed
    _warn_of_winters(proposed, rules, day)
    review.warn_of_doubts(proposed, context.zone)
    context.save(proposed)
    context.figures(calculation_date=str(day), **dict(proposed["status"].value_counts().sort("status").iter_rows()))
    recent = pl.col(DAY).is_between(oldest_read(day, context.parameters.aq), day, "left")
    unused = context.result(prepared_meters).scan("reads_set_aside").filter(recent, reason=OUTSIDE_FACTORS).collect()
    if unused.height:
        message = f"{unused.height:,} of {context.zone}'s recent reads are outside its FACTORS, and could not be used."
        fix = f"Supply FACTORS for the three years up to {day:%d/%m/%Y}."
        notice("reads_outside_factors", message, fix=fix, feed="FACTORS", ldz=context.zone)


@step(
    GROUP,
    By(LDZ, GAS_YEAR),
    needs=(proposed_aq, prepared_meters, profiles, aq_amendments, supply_points, dm_reads),
    parameters=RULES,
)
def final_aq(context: StepContext) -> None:
    """The AQs that take effect on 1 October: the proposed ones, with each amendment accepted, rejected or
    referred."""
    proposed, asked = context.result(proposed_aq).read(), context.read(aq_amendments)
    owners, daily = context.read(supply_points), context.read(dm_reads)
    judged = pl.concat(
        amendments.judge_amendments(asked, proposed, owners, history, daily, context.year)
        for history in _histories(context, only=asked["mpr_id"])
    )
    _warn_of_short_factors(judged, "amendments")
    supplied = context.result(profiles).read()["profile"].unique()
    final = review.finalise(proposed, amendments.accepted_aqs(judged), supplied, context.parameters)
    context.save(final)
    context.save(judged, "amendments")
    context.save(reports.summarise(final, context.parameters), "summary")
    context.figures(**final.select(pl.sum("old_aq", "new_aq")).row(0, named=True), amendments=judged.height)


def _warn_of_winters(proposed: pl.DataFrame, rules: AqReview, day: date) -> None:
    fix = "Set aq.published_timetable, or give it a later day under [aq]."
    if (winter := last_winter(rules.day_of("winter", day))) < day.year - 1 and proposed["winter_consumption"].any():
        message = f"Winter consumptions are those of {year_name(winter)}, as March is not yet over."
        notice("old_winter", message, fix=fix)
    if rules.day_of("bssoq", day) <= peak_season(day)[1] and proposed["bssoq"].any():
        notice("part_winter", "BSSOQs rest on the winter so far, which runs to 31 May.", fix=fix)
    if len(short := proposed.filter(pl.col("bssoq_missing_days") > 0)["mpr_id"]):
        message = f"{len(short):,} BSSOQs lack some days' reads, so may be low (first: MPR_ID {short[0]})."
        notice("bssoq_missing_days", message)


def _warn_of_short_factors(judged: pl.DataFrame, kind: str) -> None:
    if (rows := judged.filter(reason="outside_factors")).height:
        message = f"{rows.height:,} {kind} (first: {rows['reference'][0]}) are rejected because FACTORS do not cover"
        fix = "Supply those days before replying."
        notice("challenges_outside_factors", f"{message} their reads.", fix=fix, feed="FACTORS")


def _finals(context: StepContext, rows: pl.Expr | bool = True) -> Iterator[pl.DataFrame]:
    for partition, result in context.inputs[final_aq].items():
        yield labelled(result.scan().filter(rows).collect(), partition, final_aq.by)


@step(
    GROUP,
    By(year=GAS_YEAR),
    needs=(final_aq, prepared_meters, profiles, aq_appeals, supply_points, dm_reads),
    parameters=RULES,
)
def appeal_outcomes(context: StepContext) -> None:
    """Each appeal and new business appeal, accepted with a reference or rejected with a reason. An accepted one
    changes no AQ here: that waits for the shipper to reconfirm the supply point."""
    appeals, owners = context.read(aq_appeals), context.read(supply_points)
    involved = pl.concat([appeals["mpr_id"], owners.join(appeals, on="supply_point_id", how="semi")["mpr_id"]])
    final = pl.concat(_finals(context, pl.col("mpr_id").is_in(involved.implode())))
    weather = {ldz: Profiles(ldz, context.inputs[profiles][Partition(ldz)].read()) for ldz in final["ldz"].unique()}
    held = (history for ldz in weather for history in _histories(context, appeals["mpr_id"], ldz))
    daily = context.read(dm_reads)
    judged = judge_appeals(appeals, final, owners, weather, context.year, context.parameters, held, daily)
    _warn_of_short_factors(judged, "appeals")
    context.save(judged)
    context.figures(appeals=judged.height, accepted=judged["appeal_reference"].count())


def _write_history(context: StepContext, path: Path) -> None:
    """Write ANNUAL_QUANTITY.csv: the feed's valid rows, then the review's new records, which replace any for the same
    meter point and date."""
    feed, october = context.run.feed(annual_quantity), gas_year_start(context.year)
    added = pl.concat(review.new_records(final, context.year) for final in _finals(context))

    def copy(batches: Iterator[Batch]) -> tuple[pl.DataFrame, int]:
        independents, replaced, ids = [], 0, added["mpr_id"].implode()
        with path.open("wb") as file:
            file.write(as_feed_csv(feed, feed.empty()))
            for batch in batches:
                same_day = batch.rows["aq_effective_date"] == october
                kept = batch.rows.filter(~same_day | ~pl.col("mpr_id").is_in(ids)) if same_day.any() else batch.rows
                file.write(as_feed_csv(feed, kept, False))
                independents.append(batch.rows.filter(pl.col("ldz").is_in(SCOTTISH_INDEPENDENTS)))
                replaced += batch.rows.height - kept.height
        return pl.concat(independents), replaced

    files, bad_share = context.run.files(annual_quantity), context.parameters.quarantine.maximum_share
    (independents, replaced), _ = read_batches(feed, files, copy, bad_share)
    zones = independents.group_by("mpr_id", october_record_date="aq_effective_date").agg(pl.min("ldz"))
    added = added.update(zones, on=["mpr_id", "october_record_date"])
    with path.open("ab") as file:
        for rows in added.iter_slices(reports.ROWS_AT_ONCE):
            coded = rows.with_columns(euc=euc_code(pl.col("ldz"), pl.col("aq_effective_date"), pl.col("profile")))
            file.write(as_feed_csv(feed, coded, header=False))
    if replaced:
        notice("aq_records_replaced", f"{replaced:,} AQ records of {october:%d/%m/%Y} give way to this review's.")


@step(
    GROUP,
    By(year=GAS_YEAR),
    needs=(final_aq, appeal_outcomes),
    parameters=(*RULES, "ldzs", "quarantine", "synthetic"),
    audit=True,
    shows="aq_review",
    checks=ROWS_CHECK,
)
def aq_review(context: StepContext) -> None:
    """The review's published files, among them ANNUAL_QUANTITY.csv with the new records added."""
    folder, decisions = context.folder / FILES, context.read(aq_decisions).filter(gas_year=context.year)
    folder.mkdir()
    listed = pl.concat(_finals(context, pl.any_horizontal(*review.FOR_REVIEW, pl.col("decision").is_not_null())))
    with collected_notices() as own:
        account, reasons = account_for_rows(context)
        quarantine = gather_quarantine(context, account, reports.QUARANTINE)
        _write_history(context, folder / f"{models.ANNUAL_QUANTITY.name}.csv")
        if len(unused := decisions.join(listed, on="mpr_id", how="anti")["mpr_id"]):
            message = f"{len(unused):,} AQ_DECISIONS are for meter points outside the review (first: {unused[0]})."
            notice("decisions_unused", message)
    judged = context.read(final_aq, "amendments").drop("ldz", "gas_year")
    results = reports.Review(
        **vars(audit_record_of(context, (each.finding for each in own), account, reasons)),
        gas_year=context.year,
        summary=context.read(final_aq, "summary"),
        listed=listed,
        amendments=amendments.with_unknown_meters(judged, context.read(aq_amendments)),
        appeals=context.result(appeal_outcomes).read(),
        quarantine=quarantine,
        owned=pl.concat(_finals(context, pl.col("shipper").is_not_null())),
    )
    (context.folder / SUMMARY).write_text(reports.write_files(results, _finals(context), folder), encoding="utf-8")
    context.figures(**results.summary.select(pl.sum("meters", "old_aq", "new_aq")).row(0, named=True))


def _scope(pipeline: Pipeline) -> dict[str, Any]:
    """The LDZs to review, unless `ldzs` is set: all that have a meter point. Also refuses amendments or appeals that
    come without SUPPLY_POINTS."""
    challenged = pipeline.files(aq_amendments) + pipeline.files(aq_appeals)
    if challenged and not pipeline.files(supply_points):
        cause = f"is needed to check who sent {challenged[0].name}. Add it."
        raise InputError(Problem(cause, aq_models.SUPPLY_POINTS.name))
    if "ldzs" in pipeline.parameters.model_fields_set:
        return {}
    return {"ldzs": pipeline.ensure(annual_quantity, Partition()).read(LEDGER)["ldz"].drop_nulls().to_list()}


METHOD = Method(AQ, "The AQ review", "aug aq review", aq_review, _scope)

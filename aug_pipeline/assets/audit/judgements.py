"""What each judgement did: whether it matched anything, and its meter point's gas without it and with it."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from aug_pipeline.assets.consumption.totals import ndm_consumption
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.judgements import (
    IGNORED_READS,
    JUDGED,
    SUPPLIED,
    has_judgements,
    judged_meters,
    load_version,
    meter_judgements,
)
from aug_pipeline.assets.preparation import profiles
from aug_pipeline.assets.reconciliation.reads import fill_ratios, reconciled_reads
from aug_pipeline.assurance.findings import Acceptance, acceptances_in
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.models.judgements import JUDGEMENTS
from aug_pipeline.method.consumption import RESULT_COLUMNS, ConsumptionCalculator
from aug_pipeline.method.judgements import accepted_years, aqs_set
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.scale_up import estimate_failures
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.problems import Finding, counted
from aug_pipeline.reconciliation import accounts
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.monthly_factor.fit import stored_calendar
from aug_pipeline.reconciliation.primes import Families
from aug_pipeline.reconciliation.spans import spans_of
from aug_pipeline.reports.judgements import GAS, REVIEW_COLUMNS, JudgementRecord, described
from aug_pipeline.store.results import Result
from aug_pipeline.terms import ACCEPT_CONSUMPTION, ACCEPT_FINDING, IGNORE_READS, NOTE, counted_in

JUDGEMENTS_TABLE, GAS_TABLE = "judgements", "judged_gas"
UNMATCHED, OUTSIDE = "Matches nothing", "In an LDZ outside this run"
Row = dict[str, Any]


def acceptances_of(context: StepContext) -> list[Acceptance]:
    return acceptances_in(context.read(feeds.judgements)) if feeds.judgements in context.inputs else []


class _JudgedLdz:
    """One LDZ's judged meter points, calculated as supplied ("before") and as judged ("after"). Both use this run's
    averages and fitted factors. `accepted` has the results that pass the AQ check only by a judgement."""

    def __init__(self, context: StepContext, place: Partition, judged: Result) -> None:
        self.context, self.place, self.judged, self.edits = context, place, judged, judged.read()
        self.profiles = Profiles(str(place), context.inputs[profiles][place].read())
        self.subs, self.accepted = context.read(feeds.subs), list[pl.DataFrame]()
        figures = []
        for when, version, years in (("before", SUPPLIED, None), ("after", JUDGED, accepted_years(self.edits))):
            figures += [
                rows.select("mpr_id", pl.col("formula_year").cast(pl.Int64), pl.col("kwh").alias(f"{name}_{when}_kwh"))
                for name, calculate in (("published", self._published), ("reconciled", self._reconciled))
                for rows in calculate(version, years)
            ]
        kwh = pl.col("^.*_kwh$")
        self.gas = (
            pl.concat([GAS.to_frame(), *figures], how="diagonal")
            .join(self.edits, on="mpr_id", how="semi")
            .filter(pl.col("formula_year").is_in(context.parameters.training_years))
            .group_by("mpr_id", "formula_year")
            .agg(pl.when(kwh.count() > 0).then(kwh.sum()))
        )

    def _published(self, version: str, accepted: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
        meters, parameters = load_version(self.judged, version)[0], self.context.parameters
        for (ldz, year), scaled in self.context.inputs.get(ndm_consumption, {}).items():
            if year and ldz == self.place.zone:
                worked = ConsumptionCalculator(meters, self.subs, self.profiles, parameters, accepted).workings(year)
                worked = worked.with_columns(ldz=pl.lit(ldz), formula_year=pl.lit(year, pl.Int64))
                self.accepted.append(worked.filter("is_accepted").select(REVIEW_COLUMNS))
                results = worked.select(*RESULT_COLUMNS, "formula_year")
                yield estimate_failures(results, scaled.read("statistics"), parameters).rename(
                    {"consumption_kwh": "kwh"}
                )

    def _reconciled(self, version: str, accepted: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
        if stored := self.context.inputs.get(reconciled_reads, {}).get(self.place):
            (meters, set_aside), plain = load_version(self.judged, version), Calendar(self.profiles)
            parameters, ratios = self.context.parameters, self.context.read(fill_ratios)
            spans, _ = spans_of(meters, set_aside, Families(self.subs, meters), plain, parameters, accepted=accepted)
            calendar = stored_calendar(plain, stored.read("factor"))
            yield accounts.pieces_by_year(spans, self.subs, calendar, ratios, parameters)

    def outcome(self, row: Row) -> str | None:
        """What a judgement on one of these meter points did, or None if it matches nothing."""
        mpr_id, day = row["mpr_id"], pl.lit(row["date"], pl.Date)
        if row["action"] == IGNORE_READS:
            reads = self.judged.read(IGNORED_READS).filter(day.is_null() | (day == pl.col("meter_read_date")))
            count = reads.filter(mpr_id=mpr_id).height
            return f"{counted(count, 'read')} ignored" if count else None
        if row["action"] != ACCEPT_CONSUMPTION:
            records = aqs_set(load_version(self.judged, SUPPLIED)[0].aq_records, self.edits)
            count = records.filter(day.eq_missing(pl.col("date")), mpr_id=mpr_id).height
            return f"{counted(count, 'AQ record')} set" if count else None
        key = {"mpr_id": mpr_id, "formula_year": row["formula_year"]}
        if any(each.filter(**key).height for each in self.accepted):
            return "Passes the AQ check"
        change = (pl.col("reconciled_after_kwh") - pl.col("reconciled_before_kwh")).abs()
        if self.gas.filter(change > 0, **key).height:
            return "The reconciled estimate's gas has changed"
        # The monthly results have no AQ check for it to match, so there it need only name a year of the meter point's.
        is_moot = ndm_consumption not in self.context.inputs and self.gas.filter(**key).height
        return "Nothing to change in the reconciled estimate" if is_moot else None


def _of_acceptance(acceptance: Acceptance, findings: Sequence[Finding]) -> str | None:
    named = [each for each in findings if acceptance.names(each)]
    back = sum(not each.accepted for each in named)
    counts = {"accepted": len(named) - back, "grown by half, so no longer accepted": back}
    return "; ".join(f"{counted(count, 'finding')} {what}" for what, count in counts.items() if count) or None


def _of_note(subject: str, parameters: Parameters) -> str | None:
    """A note may name one parameter, or a section of them."""
    key = subject.lower()
    if not any(f"{each.key}.".startswith(f"{key}.") for each in settings(Parameters())):
        return None
    return next((f"Its value is {each.value}" for each in settings(parameters) if each.key == key), "Noted")


def record_judgements(context: StepContext, findings: Sequence[Finding]) -> tuple[JudgementRecord, list[Finding]]:
    """The record of a run's judgements, which is also saved for `aug explain`, and a warning for each that matches
    nothing. `findings` are settled."""
    if feeds.judgements not in context.inputs:
        return JudgementRecord(), []
    rows, parameters = context.read(feeds.judgements), context.parameters
    homes = dict(context.read(meter_judgements).select("mpr_id", "ldz").iter_rows())
    ldzs = {
        place.zone: _JudgedLdz(context, place, judged)
        for place, judged in context.inputs[judged_meters].items()
        if has_judgements(judged)
    }
    home = pl.col("mpr_id").replace_strict(homes, default=None, return_dtype=pl.String)
    rows = rows.with_columns(ldz=pl.when(pl.col("mpr_id").is_null()).then(counted_in(pl.col("ldz"))).otherwise(home))

    def outcome(row: Row) -> str | None:
        if row["action"] == NOTE:
            return _of_note(row["subject"], parameters)
        if row["ldz"] and row["ldz"] not in parameters.ldzs:
            return OUTSIDE
        if row["action"] == ACCEPT_FINDING:
            return _of_acceptance(Acceptance.of(row), findings)
        return ldzs[row["ldz"]].outcome(row) if row["ldz"] else None

    outcomes = [outcome(row) or UNMATCHED for row in rows.iter_rows(named=True)]
    rows = rows.with_columns(outcome=pl.Series(outcomes, dtype=pl.String))
    gas = pl.concat([GAS.to_frame(), *(each.gas for each in ldzs.values())]).sort("mpr_id", "formula_year")
    context.save(rows, JUDGEMENTS_TABLE)
    context.save(gas, GAS_TABLE)
    fix = "Check its meter point, date, year or subject, or remove it."
    warnings = [
        Finding("judgement_unmatched", f"This judgement matches nothing: {described(row)}.", fix, JUDGEMENTS.name)
        for row in rows.filter(outcome=UNMATCHED).iter_rows(named=True)
    ]
    corrected = context.read(feeds.aq_corrections)["mpr_id"] if feeds.aq_corrections in context.inputs else ()
    accepted = tuple(frame for each in ldzs.values() for frame in each.accepted)
    return JudgementRecord(rows, gas, accepted, tuple(corrected)), warnings

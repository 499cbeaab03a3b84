"""The steps of the reconciled estimate."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.preparation import load_profiles, prepared_meters, profiles
from aug_pipeline.engine.batches import Spool
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.parameters import Parameters
from aug_pipeline.reconciliation import accounts, cseps, daily_factor, fills
from aug_pipeline.reconciliation.calendar import Calendar
from aug_pipeline.reconciliation.primes import Families
from aug_pipeline.reconciliation.spans import Spans, spans_of

GROUP, RULES = "reconciliation", ("reconciled", "bands", "metering", "consumption")
READS_AT_ONCE = 500_000


def is_enabled(parameters: Parameters) -> bool:
    return parameters.reconciled.enabled


def _spans(work: Work, plain: Calendar) -> Iterator[Spans]:
    """Those of the prepared meter points and then of the found ones. What became of their reads is saved."""
    prepared, parameters = work.result(prepared_meters), work.parameters
    count = prepared.scan("aq_records").select(pl.col("mpr_id").n_unique()).collect().item()
    one_in, unused, regauged = -(-count // parameters.reconciled.sample_meters), [], []
    for batch in range(prepared.provenance.figures["batches"]):
        meters = PreparedMeters(*(prepared.read(f"{name}/{batch}") for name in PreparedMeters._fields))
        set_aside, families = prepared.read(f"reads_set_aside/{batch}"), Families(work.read(feeds.subs), meters)
        for some in accounts.in_parts(meters, READS_AT_ONCE):
            ids = some.aq_records["mpr_id"]
            aside = set_aside.filter(pl.col("mpr_id").is_between(ids[0], ids[-1]))
            spans, advances = spans_of(some, aside, families, plain, parameters, one_in)
            unused.append(accounts.unused_reads(some.reads, advances))
            regauged.append(spans.ids[advances.runs.filter("regauged")["meter"].to_numpy()])
            yield spans
    found = accounts.as_unread_meters(work.rows_in_scope(feeds.found_meters), meters, plain, parameters)
    if found.aq_records.height:
        yield spans_of(found, set_aside.clear(), Families(families.subs.clear(), found), plain, parameters)[0]
    set_apart, changed = pl.concat(unused), np.unique(np.concatenate(regauged))
    work.save(set_apart, "unused")
    work.save(pl.DataFrame({"mpr_id": changed}), "regauged")
    reasons = dict(set_apart["reason"].value_counts().sort("reason").iter_rows())
    work.figures(reads_not_used=reasons, meters_regauged=len(changed))


@step(
    GROUP,
    By.LDZ,
    needs=(prepared_meters, profiles, feeds.subs, feeds.found_meters, feeds.allocations, feeds.known_meter_errors),
    parameters=RULES,
    when=is_enabled,
)
def reconciled_reads(work: Work) -> None:
    """The gas between each two sound actual reads, spread over its days by the profile and the daily allocation; and
    the gaps that no pair of reads covers, each with a rate to fill it."""
    plain, parameters, subs = Calendar(load_profiles(work)), work.parameters, work.read(feeds.subs)
    with Spool[Spans](work.folder / "scratch", work.result(prepared_meters).provenance.figures["batches"] > 1) as spool:
        spool.extend(_spans(work, plain))
        corrections = work.rows_in_scope(feeds.known_meter_errors), work.rows_in_scope(feeds.found_meters)
        allocated = daily_factor.allocated_by_day(work.read(feeds.allocations), *corrections, plain)
        calendar = daily_factor.reconciled_calendar(spool.__iter__, allocated, plain, parameters)
        related = np.union1d(subs["mpr_id"].to_numpy(), subs["prime_mpr_id"].to_numpy())
        found, edges, evidence, linked = [], [], [], []
        for spans in spool:
            rates = fills.Rates(spans, calendar, parameters)
            account, crossing = accounts.account_of(rates)
            found.append(account)
            edges.append(crossing)
            evidence.append(rates.evidence())
            linked.append(accounts.pieces_of(rates, related))
    taken = accounts.deducted(pl.concat(linked), subs, calendar)
    work.save(pl.concat(each.between for each in found))
    work.save(taken.between, "taken")
    work.save(pl.concat(each.fills for each in (*found, taken)), "fills")
    work.save(pl.concat(edges).group_by("opens_year").sum(), "edges")
    work.save(pl.concat(evidence).group_by("kind").sum(), "evidence")
    work.save(
        pl.DataFrame({"gas_day": calendar.dates(np.arange(calendar.last + 1)), "factor": calendar.factor}), "factor"
    )
    response = cseps.extra_response(calendar, allocated > 0)
    work.save(cseps.weather_factors(calendar, response), "weather")
    work.figures(extra_weather_response=response)


@step(GROUP, needs=(reconciled_reads,), parameters=("reconciled",), when=is_enabled)
def fill_ratios(work: Work) -> None:
    """What hidden reads show, in all of the run's LDZs: how much of a plain fill is really used, by the length of the
    gap and the size of the site, and how much single fills scatter."""
    evidence = work.read(reconciled_reads, "evidence")
    work.save(fills.fill_ratios(evidence, work.parameters))
    work.figures(spans_hidden=evidence["spans"].sum())

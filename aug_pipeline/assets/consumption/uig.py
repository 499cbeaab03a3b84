"""The step that gives daily UIG."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR
from aug_pipeline.engine.context import StepContext, in_gwh
from aug_pipeline.engine.step import step
from aug_pipeline.method import settlement_uig
from aug_pipeline.terms import first_day, last_day

UIG_FEEDS = feeds.uig, feeds.allocations


class DailyUig(NamedTuple):
    """An LDZ's daily UIG. `days` has `gas_day`, `uig_kwh`, and `added_kwh`: what to add to ALLOCATIONS so that it
    includes UG. `holds_ug` is false on days when even that sum is not known to include UG."""

    days: pl.DataFrame
    holds_ug: pl.Series


def uig_of_every_ldz(context: StepContext) -> pl.DataFrame:
    """Settlement's daily UIG in all LDZs, as given or calculated from its terms. Cached for the run."""
    made_from = settlement_uig.given_or_calculated, *(context.result(feed).provenance.key for feed in UIG_FEEDS)
    return context.run.cached_for_the_run(
        made_from, lambda: settlement_uig.given_or_calculated(*map(context.read, UIG_FEEDS))
    )


def uig_on(context: StepContext, days: pl.Series) -> DailyUig:
    """The LDZ's UIG on `days`. The calling step must declare UIG_FEEDS and the `uig` parameters."""
    daily, in_allocations = (
        settlement_uig.daily_uig(uig_of_every_ldz(context), context.zone, days),
        context.parameters.uig.in_allocations,
    )
    added = settlement_uig.added_to_allocation(daily, not context.read(feeds.uig).is_empty(), in_allocations)
    return DailyUig(daily.with_columns(added_kwh=added), daily["uig_kwh"].is_not_null() | in_allocations)


@step("consumption", BY_LDZ_AND_YEAR, needs=UIG_FEEDS, parameters=("uig",), historic=True)
def daily_uig(context: StepContext) -> None:
    """The LDZ's Unidentified Gas as settlement first allocated it each day (UIG): as given, or calculated from its
    terms. It is 0 before 1 June 2017, when the NDM allocation still contained it, and blank on a missing day."""
    days = uig_on(context, pl.date_range(first_day(context.year), last_day(context.year), eager=True)).days
    context.save(days)
    context.figures(**in_gwh(days.select("uig_kwh")) if days["uig_kwh"].count() else {})
    context.figures(days_missing=days["uig_kwh"].null_count(), days_negative=int((days["uig_kwh"] < 0).sum()))

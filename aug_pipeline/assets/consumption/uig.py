"""The steps that give daily UIG, and share it between shippers."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.engine.context import StepContext, in_gwh, labelled
from aug_pipeline.engine.step import By, Partition, step
from aug_pipeline.method import settlement_uig
from aug_pipeline.terms import first_day, last_day

UIG_FEEDS = feeds.uig, feeds.allocations


class DailyUig(NamedTuple):
    """An LDZ's daily UIG. `days` has `gas_day`, `uig_kwh`, and `added_kwh`: what to add to ALLOCATIONS so that it
    includes UG. `holds_ug` is false on days when even that sum is not known to include UG."""

    days: pl.DataFrame
    holds_ug: pl.Series


def _settlement_uig(context: StepContext) -> pl.DataFrame:
    """Settlement's daily UIG in all LDZs, as given or calculated from its terms. Cached for the run."""
    made_from = settlement_uig.given_or_calculated, *(context.result(feed).provenance.key for feed in UIG_FEEDS)
    return context.run.cached_for_the_run(
        made_from, lambda: settlement_uig.given_or_calculated(*map(context.read, UIG_FEEDS))
    )


def uig_on(context: StepContext, days: pl.Series) -> DailyUig:
    """The LDZ's UIG on `days`. The calling step must declare UIG_FEEDS and the `uig` parameters."""
    daily, in_allocations = (
        settlement_uig.daily_uig(_settlement_uig(context), context.ldz, days),
        context.parameters.uig.in_allocations,
    )
    added = settlement_uig.added_to_allocation(daily, not context.read(feeds.uig).is_empty(), in_allocations)
    return DailyUig(daily.with_columns(added_kwh=added), daily["uig_kwh"].is_not_null() | in_allocations)


@step("consumption", By.LDZ_AND_YEAR, needs=UIG_FEEDS, parameters=("uig",), historic=True)
def daily_uig(context: StepContext) -> None:
    """The LDZ's Unidentified Gas as settlement first allocated it each day (UIG): as given, or calculated from its
    terms. It is 0 before 1 June 2017, when the NDM allocation still contained it, and blank on a missing day."""
    days = uig_on(context, pl.date_range(first_day(context.year), last_day(context.year), eager=True)).days
    context.save(days)
    context.figures(**in_gwh(days.select("uig_kwh")) if days["uig_kwh"].count() else {})
    context.figures(days_missing=days["uig_kwh"].null_count(), days_negative=int((days["uig_kwh"] < 0).sum()))


@step("statement", needs=(*UIG_FEEDS, feeds.uig_weights, feeds.shipper_throughput), parameters=("ldzs",))
def uig_shares(context: StepContext) -> None:
    """Each shipper's share of UIG in each LDZ and month, by the factors in UIG_WEIGHTS. There are none unless
    SHIPPER_THROUGHPUT is supplied. No conformance with the network code is claimed."""
    throughput, settled = context.rows_in_scope(feeds.shipper_throughput), _settlement_uig(context)
    daily = pl.concat(
        labelled(settlement_uig.daily_uig(settled, ldz, throughput.filter(ldz=ldz)["gas_day"].unique()), Partition(ldz))
        for ldz in context.parameters.ldzs
    )
    shares = settlement_uig.share_uig(daily, throughput, context.read(feeds.uig_weights))
    context.save(shares)
    context.figures(months=shares["month"].n_unique(), shippers=shares["shipper"].n_unique())

"""The step that calculates each meter point's annual consumption. It has its own module because it is slow to rerun."""

from collections.abc import Iterable
from functools import partial

import polars as pl

from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.judgements import judged_meters, load_judged_batch
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR, rows_in_scope
from aug_pipeline.assets.preparation import load_profiles, prepared_meters, profiles
from aug_pipeline.engine.batches import Spool
from aug_pipeline.engine.budget import rows_that_fit
from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import step
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.method import scale_up
from aug_pipeline.method.consumption import ConsumptionCalculator, found_meter_results
from aug_pipeline.method.hints import small_meters_with_large_eucs
from aug_pipeline.method.judgements import accepted_years
from aug_pipeline.method.preparation import FOR_RECONCILING
from aug_pipeline.method.statuses import AQ_CHECK, CALCULATED
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import DAYS_PER_YEAR, KWH_PER_GWH, year_name

LARGEST_KEPT = 5
# The new AQ of a meter point that was active all year. Not storing those saves a quarter of the disk.
WHOLE_YEAR_AQ = f"consumption_kwh * {DAYS_PER_YEAR} / cwaalp"


@step(
    "consumption",
    BY_LDZ_AND_YEAR,
    needs=(prepared_meters, judged_meters, profiles, feeds.subs, feeds.found_meters),
    parameters=("bands", "metering", "consumption"),
    historic=True,
)
def meter_consumption(context: StepContext) -> None:
    """Each meter point's consumption in the year, calculated from the two reads that best bound it, or the reason
    why it could not be. A prime's is net of its subs."""
    prepared, weather = context.result(prepared_meters), load_profiles(context)
    batches, judged = range(prepared.provenance.figures["batches"]), context.result(judged_meters)
    subs, accepted = context.read(feeds.subs), accepted_years(judged.read())
    years_that_fit = rows_that_fit() // max(1, prepared.read("total_aq").row(0)[1])

    def calculate(years: Iterable[int]) -> dict[int, Spool[pl.DataFrame]]:
        """Calculate the results of several years, loading and indexing each batch of meters only once. Years that do
        not fit in memory wait on disk."""
        root = context.run.store.root
        held = {year: Spool[pl.DataFrame](root, place >= years_that_fit) for place, year in enumerate(years)}
        for batch in batches:
            meters, _ = load_judged_batch(prepared, judged, batch, FOR_RECONCILING)
            calculator = ConsumptionCalculator(meters, subs, weather, context.parameters, accepted)
            for year in list(held):
                try:
                    held[year].add(calculator.results(year))
                except InputError:  # an error in another year is reported by that year's partition
                    if year == context.year:
                        raise
                    del held[year]
            del meters, calculator
        return held

    years = context.years_of_the_run
    ahead = [year for year in years if year > context.year and context.year in years]
    waiting = context.cached_for_next_partition(partial(calculate, [context.year, *ahead])).pop(context.year, None)
    with waiting or calculate([context.year])[context.year] as spool:
        calculated = list(spool)
    found = found_meter_results(rows_in_scope(context, feeds.found_meters), weather, context.year, context.parameters)
    listed = pl.concat(calculated).sort("mpr_id") if len(batches) > 1 else calculated[0]
    results = pl.concat([listed, found], how="diagonal")
    if results.is_empty():
        cause = f"LDZ {context.zone} has no meter point that was live and NDM in {year_name(context.year)}."
        raise InputError(Problem(cause, models.ANNUAL_QUANTITY.name))
    context.save(results, for_look_ups=False, formulas={"new_aq": WHOLE_YEAR_AQ})
    context.save(scale_up.summarise_sample(results, context.parameters), "sample")
    context.save(results.filter(status=AQ_CHECK), "review")
    context.save(small_meters_with_large_eucs(results, context.parameters.bands), "large_eucs")
    failed = results.select("mpr_id", "status", "old_aq").filter(pl.col("status") != CALCULATED)
    context.save(failed.top_k(LARGEST_KEPT, by=["old_aq", "mpr_id"]), "largest_estimated")
    statuses = dict(results["status"].value_counts().sort("status").iter_rows())
    context.figures(
        rows=results.height,
        share_calculated=statuses.get(CALCULATED, 0) / results.height,
        calculated_gwh=float(results["consumption_kwh"].sum()) / KWH_PER_GWH,
        reasons=statuses,
    )

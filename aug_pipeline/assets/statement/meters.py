"""The step that calculates each meter point's annual consumption. It has its own module because it is slow to rerun."""

from collections.abc import Iterable
from functools import partial

import polars as pl

from aug_pipeline.assets.common import feed_tables as feeds
from aug_pipeline.assets.common.preparation import load_batch, load_profiles, prepared_meters, profiles
from aug_pipeline.engine.batches import Spool
from aug_pipeline.engine.step import By, step
from aug_pipeline.engine.work import Work
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.method import scale_up
from aug_pipeline.method.consumption import ConsumptionCalculator, found_meter_results
from aug_pipeline.method.hints import small_meters_with_large_eucs
from aug_pipeline.method.preparation import FOR_RECONCILING
from aug_pipeline.method.statuses import AQ_CHECK, CALCULATED
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.terms import KWH_PER_GWH, year_name

LARGEST_KEPT = 5


@step(
    "consumption",
    By.LDZ_AND_YEAR,
    needs=(prepared_meters, profiles, feeds.subs, feeds.found_meters),
    parameters=("bands", "metering", "consumption"),
    historic=True,
)
def meter_consumption(work: Work) -> None:
    """Each meter point's consumption in the year, calculated from the two reads that best bound it, or the reason
    why it could not be. A prime's is net of its subs."""
    prepared, weather = work.result(prepared_meters), load_profiles(work)

    batches = range(prepared.provenance.figures["batches"])

    def calculate(years: Iterable[int]) -> dict[int, Spool[pl.DataFrame]]:
        """Calculate the results of several years, loading and indexing each batch of meters only once."""
        held = {year: Spool[pl.DataFrame](work.place.store.root, len(batches) > 1) for year in years}
        for batch in batches:
            meters = load_batch(prepared, batch, FOR_RECONCILING)
            calculator = ConsumptionCalculator(meters, work.read(feeds.subs), weather, work.parameters)
            for year in list(held):
                try:
                    held[year].add(calculator.results(year))
                except InputError:  # an error in another year is reported by that year's partition
                    if year == work.year:
                        raise
                    del held[year]
            del meters, calculator
        return held

    ahead = [year for year in work.years_of_the_run if year > work.year and work.year in work.years_of_the_run]
    waiting = work.cached_for_next_partition(partial(calculate, [work.year, *ahead])).pop(work.year, None)
    with waiting or calculate([work.year])[work.year] as spool:
        calculated = list(spool)
    found = found_meter_results(work.rows_in_scope(feeds.found_meters), weather, work.year, work.parameters)
    results = pl.concat(
        [pl.concat(calculated).sort("mpr_id") if len(batches) > 1 else calculated[0], found], how="diagonal"
    )
    if results.is_empty():
        cause = f"LDZ {work.ldz} has no meter point that was live and NDM in {year_name(work.year)}."
        raise InputError(Problem(cause, models.ANNUAL_QUANTITY.name))
    work.save(results)
    work.save(scale_up.summarise_sample(results, work.parameters), "sample")
    work.save(results.filter(status=AQ_CHECK), "review")
    work.save(small_meters_with_large_eucs(results, work.parameters.bands), "large_eucs")
    failed = results.select("mpr_id", "status", "old_aq").filter(pl.col("status") != CALCULATED)
    work.save(failed.top_k(LARGEST_KEPT, by=["old_aq", "mpr_id"]), "largest_estimated")
    statuses = dict(results["status"].value_counts().sort("status").iter_rows())
    work.figures(
        rows=results.height,
        share_calculated=statuses.get(CALCULATED, 0) / results.height,
        calculated_gwh=float(results["consumption_kwh"].sum()) / KWH_PER_GWH,
        reasons=statuses,
    )

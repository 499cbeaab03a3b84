"""Feeding stored results to the backtest and the sensitivity study. Nothing here writes to the store."""

from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import csep_consumption, ndm_consumption, total_ug
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ
from aug_pipeline.assets.preparation import month_weights
from aug_pipeline.assets.reconciliation.reads import reconciled_reads
from aug_pipeline.assets.reconciliation.totals import reconciled_ug
from aug_pipeline.assets.snapshots import cleaned_sites, shipperless_decay, site_coefficients
from aug_pipeline.assets.statement.table import aug_table
from aug_pipeline.engine.context import labelled
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.method import backtest as backtesting
from aug_pipeline.method.scenarios import scenarios
from aug_pipeline.method.sensitivity import Workings, ranked_changes
from aug_pipeline.method.site_rates import Coefficients
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline.store.results import MAIN, Result
from aug_pipeline.terms import counted_in

Find = Callable[[Step, Partition], Result]
TOLERANCE_GWH = 1e-6


def _gather(find: Find, parameters: Parameters, step: Step, table: str = MAIN) -> pl.DataFrame:
    return pl.concat(labelled(find(step, part).read(table), part, step.by) for part in step.partitions(parameters))


def backtest(
    find: Find, parameters: Parameters, seed: int, progress: Callable[[str], None] = lambda message: None
) -> pl.DataFrame:
    """The scale-up's bias and an interval for total UG, reading one LDZ and year at a time."""
    samples = _gather(find, parameters, meter_consumption, "sample")

    def years(ldz: str) -> Iterator[tuple[int, pl.DataFrame, pl.DataFrame]]:
        progress(f"backtest: {ldz}")
        for year in parameters.training_years:
            results = find(meter_consumption, Partition(ldz, year)).scan().select(backtesting.COLUMNS)
            yield year, results.collect(), samples.filter(pl.col("ldz") != ldz, formula_year=year)

    sums = (
        labelled(backtesting.backtest_ldz(years(ldz), parameters, seed), Partition(ldz), BY_LDZ)
        for ldz in parameters.ldzs
    )
    return backtesting.intervals(pl.concat(sums), _gather(find, parameters, total_ug))


def workings(find: Find, parameters: Parameters) -> Workings:
    read = partial(_gather, find, parameters)

    def in_scope(feed: Step) -> pl.DataFrame:
        return read(feed).with_columns(counted_in(pl.col("ldz"))).filter(pl.col("ldz").is_in(parameters.ldzs))

    reconciled = parameters.basis == "reconciled"
    return Workings(
        total_ug=read(reconciled_ug if reconciled else total_ug),
        csep_weather=read(reconciled_reads, "weather") if reconciled else None,
        consumption=read(ndm_consumption),
        components=read(aug_table, "components"),
        csep_estimates=read(csep_consumption),
        cseps=in_scope(feeds.cseps),
        sncwv_factors=in_scope(feeds.sncwv_factors),
        capacities=in_scope(feeds.meter_capacity),
        sites=read(cleaned_sites),
        coefficients=Coefficients(**read(site_coefficients).row(0, named=True)),
        observed_churn=read(shipperless_decay, "churn"),
        new_cohort=read(shipperless_decay, "new_cohort"),
        month_weights=read(month_weights),
        parameters=parameters,
    )


def sensitivity(find: Find, parameters: Parameters) -> pl.DataFrame:
    """Each scenario's change to the AUG table. Raises InputError if the stored results, with nothing changed, no longer
    give the published table."""
    stored, published = workings(find, parameters), _gather(find, parameters, aug_table).drop("forecast_year")
    with collected_notices():  # the statement has given its own, and a scenario's are not about the statement
        again = stored.table(parameters)
        rows, figures = ["ldz", "source"], pl.col("^.*_gwh$")
        if not (
            again.select(rows).equals(published.select(rows))
            and ((again.select(figures) - published.select(figures)).select(figures.abs()) <= TOLERANCE_GWH)
            .to_numpy()
            .all()
        ):
            raise InputError(
                "The stored results no longer give the published table, so no change can be measured from it. "
                "Another release may have made them: run `aug run`, then try again."
            )
        choices = _gather(find, parameters, shipperless_decay, "choices")
        return ranked_changes(stored, scenarios(parameters, stored.cseps, choices))

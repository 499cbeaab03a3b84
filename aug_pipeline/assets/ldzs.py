"""How the gas methods are partitioned, and how a step takes its own LDZ's rows from a national table."""

import polars as pl

from aug_pipeline.engine.context import StepContext
from aug_pipeline.engine.step import Axis, By, Step
from aug_pipeline.store.results import MAIN
from aug_pipeline.terms import UNKNOWN_LDZ, counted_in

LDZ = Axis("ldz", lambda given: given.ldzs, limited_by="ldzs")
FORMULA_YEAR = Axis("formula_year", lambda given: given.years, lambda given: given.forecast_year)
FORECAST_YEAR = Axis("forecast_year", lambda given: [given.forecast_year], lambda given: given.forecast_year)
BY_LDZ, BY_LDZ_AND_YEAR = By(LDZ), By(LDZ, FORMULA_YEAR)
BY_YEAR, BY_FORECAST_YEAR = By(year=FORMULA_YEAR), By(year=FORECAST_YEAR)


def rows_in_scope(context: StepContext, step: Step, table: str = MAIN) -> pl.DataFrame:
    """An upstream table's rows for this partition's LDZ or, if it has none, for the run's LDZs and unknown ones.
    The Scottish Independents are relabelled SC."""
    name, ldz = ("scope", step, table, *(each.provenance.key for each in context.inputs[step].values())), pl.col("ldz")
    rows = context.run.cached_for_the_run(name, lambda: context.read(step, table).with_columns(counted_in(ldz)))
    if context.partition.zone:
        return rows.filter(ldz=context.zone)
    return rows.filter(ldz.fill_null(UNKNOWN_LDZ).is_in([*context.parameters.ldzs, UNKNOWN_LDZ]))


def rows_of_zone(context: StepContext, step: Step) -> pl.DataFrame:
    """An unpartitioned table's rows for this LDZ. SC's include the Scottish Independents, not relabelled."""
    name, is_own = (step, context.result(step).provenance.key, context.zone), counted_in(pl.col("ldz")) == context.zone
    return context.run.cached_for_the_run(("of zone", name), lambda: context.read(step).filter(is_own))

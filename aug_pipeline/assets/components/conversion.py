"""The step that says how much of the balancing factor is temperature and pressure."""

import polars as pl

from aug_pipeline.assets.consumption.totals import csep_consumption, ndm_consumption
from aug_pipeline.assets.consumption.uig import daily_uig
from aug_pipeline.assets.feeds import tables as feeds
from aug_pipeline.assets.ldzs import BY_LDZ_AND_YEAR, rows_of_zone
from aug_pipeline.engine.context import StepContext, in_gwh
from aug_pipeline.engine.step import step
from aug_pipeline.method import conversion


@step(
    "components",
    BY_LDZ_AND_YEAR,
    needs=(ndm_consumption, csep_consumption, feeds.allocations, daily_uig, feeds.gas_temperatures, feeds.altitudes),
    parameters=("conversion",),
    historic=True,
)
def volume_conversion(context: StepContext) -> None:
    """The part of the balancing factor that is gas colder, or at a higher pressure, than the standard conversion
    assumes. A part is blank without its feed. It moves no line of the AUG table."""
    uig = context.read(daily_uig).select("gas_day", allocated_energy="added_kwh")
    allocated = pl.concat([rows_of_zone(context, feeds.allocations).select(uig.columns), uig])
    used = context.read(ndm_consumption), context.read(csep_consumption), allocated
    conditions = context.read(feeds.gas_temperatures), context.read(feeds.altitudes)
    parts = conversion.volume_conversion(*used, *conditions, context.zone, context.year, context.parameters.conversion)
    context.save(parts)
    context.figures(**in_gwh(parts.select(part.name for part in parts if part.count())))

"""The steps from reconciled reads to total UG with its range."""

import polars as pl

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import ndm_consumption, total_ug
from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR, BY_LDZ_AND_YEAR
from aug_pipeline.assets.reconciliation.months import ldz_months, ledger_in
from aug_pipeline.assets.reconciliation.reads import GROUP, fill_ratios, is_enabled, reconciled_reads
from aug_pipeline.engine.context import StepContext, in_gwh
from aug_pipeline.engine.step import step
from aug_pipeline.method.scale_up import estimate_failures
from aug_pipeline.reconciliation import accounts, bridge, ranges
from aug_pipeline.store.results import Result
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, formula_year


def reconciled_meters(reads: Result, ratios: pl.DataFrame, year: int) -> pl.LazyFrame:
    between, taken = (reads.scan(table).select("mpr_id", kwh=str(year)) for table in ("between", "taken"))
    return accounts.meters_in_year(between, taken, reads.scan("fills").filter(formula_year=year), ratios)


@step(
    GROUP,
    BY_LDZ_AND_YEAR,
    needs=(reconciled_reads, fill_ratios, ldz_months, total_ug, meter_consumption, ndm_consumption),
    parameters=("consumption", "refinements"),
    historic=True,
    when=is_enabled,
)
def reconciled_ug(context: StepContext) -> None:
    """Total UG by the reconciled estimate: the corrected allocation, less gas measured between reads, gas estimated for
    gaps in the reads (fills) and CSEP consumption. Each is the sum of the year's months. It also breaks down the
    difference from the published method's figure by cause."""
    reads, published = context.result(reconciled_reads), context.read(total_ug)
    months = context.read(ldz_months).filter(formula_year(pl.col("month")) == context.year)
    total = months.select(pl.sum(*ranges.ENERGIES), published_ug_kwh=published["total_ug_kwh"])
    meters = reconciled_meters(reads, context.read(fill_ratios), context.year).drop("fill_error_kwh").collect()
    columns = "mpr_id", "band", "status", "old_aq", "cwaalp", "year_fraction", "consumption_kwh", *bridge.BOUNDING
    calculated = context.result(meter_consumption).scan().select(columns).collect()
    statistics = context.read(ndm_consumption, "statistics").drop(ranges.PLACE)
    estimated = estimate_failures(calculated, statistics, context.parameters)
    causes = bridge.meter_causes(estimated, meters, reads.read("unused"), reads.read("regauged")["mpr_id"])
    context.save(total)
    context.save(causes.with_columns(csep_weather_kwh=published["csep_kwh"] - total["csep_kwh"]), "bridge")
    between, filled = total.select("between_reads_kwh", "filled_kwh").row(0)
    context.figures(**in_gwh(total), share_between_reads=between / ((between + filled) or 1))


@step(
    GROUP,
    BY_FORECAST_YEAR,
    needs=(reconciled_ug, ldz_months),
    parameters=("training_years",),
    spans_years=True,
    when=is_enabled,
    checks={
        "published_ug_is_in_the_reconciled_range": "The published mean total UG is inside the reconciled 95% range.",
        "bridge_adds_up": "The five causes lead from the published total UG to the reconciled one.",
    },
)
def reconciled_estimate(context: StepContext) -> None:
    """Total UG by our own estimate, for each LDZ, training year and mean, and nationally, with a 95% range."""
    years, causes = context.parameters.training_years, context.read(reconciled_ug, "bridge")
    published = ranges.with_national(context.read(reconciled_ug).select(*ranges.PLACE, "published_ug_kwh"))
    published = published.group_by("ldz", pl.col("formula_year").cast(pl.String)).sum()
    means = published.group_by("ldz").agg(pl.mean("published_ug_kwh"), formula_year=pl.lit(ranges.MEAN))
    estimate = (
        ranges.by_training_year(ledger_in(context), years)
        .join(pl.concat([published, means], how="diagonal"), on=ranges.PLACE, maintain_order="left")
        .select(pl.exclude("^margin_.*$"), "^margin_.*$")
    )
    context.save(estimate)
    context.save(causes, "bridge")

    mean = in_gwh(estimate.filter(ldz=NATIONAL, formula_year=ranges.MEAN).select(pl.exclude("^margin_.*$")))
    low, high, ours, theirs = (mean[f"{name}_gwh"] for name in ("low", "high", "total_ug", "published_ug"))
    side = "inside" if low <= theirs <= high else "outside"
    finding = f"The published method's total UG, {theirs:,.3f} GWh a year, is {side} "
    finding += f"the reconciled estimate's 95% range of {low:,.3f} to {high:,.3f}"
    context.check("published_ug_is_in_the_reconciled_range", low <= theirs <= high, finding)
    left = theirs + sum(in_gwh(causes).values()) / len(years) - ours
    closes = abs(left) <= 1e-9 * abs(mean["allocation_gwh"])
    context.check("bridge_adds_up", closes, f"The bridge leaves {left * KWH_PER_GWH:z,.0f} kWh a year unexplained")
    context.figures(**mean)

"""The steps from reconciled reads to total UG with its range."""

import polars as pl

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import ndm_consumption, total_ug
from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR, BY_LDZ, BY_LDZ_AND_YEAR
from aug_pipeline.assets.reconciliation.months import ldz_months
from aug_pipeline.assets.reconciliation.reads import GROUP, fill_ratios, is_enabled, reconciled_reads
from aug_pipeline.engine.context import StepContext, in_gwh, labelled
from aug_pipeline.engine.step import Partition, step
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
    meters = reconciled_meters(reads, context.read(fill_ratios), context.year).collect()
    burnt = context.read(ldz_months).filter(formula_year(pl.col("month")) == context.year)["csep_kwh"].sum()
    consumed = pl.sum_horizontal("between_reads_kwh", "filled_kwh", "csep_kwh")
    total = (
        published.select(
            "allocation_kwh", "correction_kwh", published_ug_kwh="total_ug_kwh", csep_kwh=pl.lit(burnt, pl.Float64)
        )
        .hstack(meters.select(pl.sum("between_reads_kwh", "filled_kwh")))
        .with_columns(total_ug_kwh=pl.col("allocation_kwh") + pl.col("correction_kwh") - consumed)
    )
    columns = "mpr_id", "band", "status", "old_aq", "cwaalp", "year_fraction", "consumption_kwh", *bridge.BOUNDING
    calculated = context.result(meter_consumption).scan().select(columns).collect()
    statistics = context.read(ndm_consumption, "statistics").drop(ranges.PLACE)
    estimated = estimate_failures(calculated, statistics, context.parameters)
    causes = bridge.meter_causes(estimated, meters, reads.read("unused"), reads.read("regauged")["mpr_id"])
    context.save(total)
    context.save(causes.with_columns(csep_weather_kwh=published["csep_kwh"] - total["csep_kwh"]), "bridge")
    fills = reads.scan("fills").filter(formula_year=context.year)
    context.save(fills.group_by("kind").agg(pl.sum("kwh")).collect(), "fills")
    context.save(meters.filter(pl.col("fill_error_kwh") > 0).drop("between_reads_kwh"), "filled")
    between, filled = total.select("between_reads_kwh", "filled_kwh").row(0)
    context.figures(**in_gwh(total), share_between_reads=between / ((between + filled) or 1))


@step(
    GROUP,
    BY_FORECAST_YEAR,
    needs=(reconciled_ug, reconciled_reads, fill_ratios, ldz_months),
    parameters=("reconciled", "training_years", "ldzs"),
    spans_years=True,
    when=is_enabled,
    checks={
        "published_ug_is_in_the_reconciled_range": "The published mean total UG is inside the reconciled 95% range.",
        "bridge_adds_up": "The five causes lead from the published total UG to the reconciled one.",
    },
)
def reconciled_estimate(context: StepContext) -> None:
    """Total UG by our own estimate, for each LDZ, training year and mean, and nationally, with a 95% range; and the
    unread meters that widen that range most."""
    parameters, variances, widest = context.parameters, [], []
    years, most = parameters.training_years, parameters.reconciled.meters_listed
    for ldz in parameters.ldzs:
        results = {each: context.inputs[reconciled_ug][each] for each in (Partition(ldz, year) for year in years)}
        filled = pl.concat(labelled(result.read("filled"), each, BY_LDZ_AND_YEAR) for each, result in results.items())
        variance, means = ranges.fill_variances(filled, len(years))
        variances.append(labelled(variance, Partition(ldz), BY_LDZ))
        widest.append(labelled(means.top_k(most, by=["fill_error_kwh", "mpr_id"]), Partition(ldz), BY_LDZ))
    by_year = pl.concat(variances).join(context.read(ldz_months, "doubts"), on=ranges.PLACE, how="full", coalesce=True)
    doubts = ranges.Doubts(context.read(reconciled_ug, "fills"), context.read(reconciled_reads, "edges"), by_year)
    estimate = ranges.with_ranges(context.read(reconciled_ug), doubts, context.read(fill_ratios), parameters)
    causes = context.read(reconciled_ug, "bridge")
    listed = pl.concat(widest).sort("fill_error_kwh", "mpr_id", descending=True)
    listed = listed.select("mpr_id", "ldz", "filled_kwh", margin_kwh=ranges.Z * pl.col("fill_error_kwh"))
    context.save(estimate)
    context.save(causes, "bridge")
    context.save(listed.head(most), "unread")
    context.save(listed, "unread_by_ldz")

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

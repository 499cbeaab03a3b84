"""From the published total UG to the reconciled one, in five causes that add up."""

import polars as pl

from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.reconciliation.accounts import ESTIMATE

CAUSES = {
    "estimated_reads": "Estimated reads",
    "misreads_and_units": "Misreads and wrong units",
    "shape": "The shape of the year",
    "failed_meters": "Failed meters",
    "csep_weather": "CSEP weather",
}
BOUNDING = ("start_read_date", "end_read_date")


def meter_causes(
    published: pl.DataFrame, reconciled: pl.DataFrame, unused: pl.DataFrame, regauged: pl.Series
) -> pl.DataFrame:
    """What the first four causes add to total UG: the published consumption less the reconciled.

    A calculated meter point counts under its two reads' fault, if they have one. Those with none show the error in
    the year's shape, and the others are taken to have that share of it too.
    """
    own = reconciled.select("mpr_id", reconciled=pl.col("between_reads_kwh") + pl.col("filled_kwh"))
    meters = published.join(own, on="mpr_id", how="left")
    read_faults = unused.group_by("mpr_id", "meter_read_date").max()
    for end in BOUNDING:
        named = read_faults.rename({"meter_read_date": end, "reason": f"{end}_fault"})
        meters = meters.join(named, on=["mpr_id", end], how="left")
    faults = [pl.col(f"{end}_fault") for end in BOUNDING]
    misread = pl.any_horizontal(
        *((fault != ESTIMATE).fill_null(False) for fault in faults), pl.col("mpr_id").is_in(regauged.implode())
    )
    estimated = ~misread & pl.any_horizontal(fault.is_not_null() for fault in faults)
    kwh, calculated = pl.col("consumption_kwh"), is_calculated()
    gap, sound = kwh - pl.col("reconciled"), calculated & ~misread & ~estimated
    share = (gap.filter(sound).sum() / pl.col("reconciled").filter(sound).sum()).fill_nan(0)
    beyond_shape = gap - share * pl.col("reconciled")
    return meters.select(
        estimated_reads_kwh=beyond_shape.filter(calculated & estimated).sum(),
        misreads_and_units_kwh=beyond_shape.filter(calculated & misread).sum(),
        shape_kwh=gap.filter(sound).sum() + share * pl.col("reconciled").filter(calculated & ~sound).sum(),
        failed_meters_kwh=gap.filter(~calculated).sum(),
    )

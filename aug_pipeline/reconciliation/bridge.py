"""From the published total UG to the reconciled one, in five causes that add up."""

import polars as pl

from aug_pipeline.method.statuses import is_calculated
from aug_pipeline.method.timeline import Timeline, search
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
    """Split the published consumption less the reconciled between the first four CAUSES, in kWh added to total UG.

    A calculated meter point whose two published reads are sound shows only the error in the year's shape. One with a
    faulty read is given the same percentage of shape error, and the rest of its difference counts under that fault.
    """
    own = reconciled.select("mpr_id", reconciled=pl.col("between_reads_kwh") + pl.col("filled_kwh"))
    own, ids = own if own["mpr_id"].is_sorted() else own.sort("mpr_id"), published["mpr_id"]
    same = own[search(own["mpr_id"].to_numpy(), ids.to_numpy()).clip(max=own.height - 1)]

    def bounded_by(reads: pl.DataFrame) -> pl.Series:
        line = Timeline(reads, "meter_read_date")
        return line.has(ids, published[BOUNDING[0]]) | line.has(ids, published[BOUNDING[1]])

    is_misread = bounded_by(unused.filter(pl.col("reason") != ESTIMATE)) | ids.is_in(regauged.implode())
    meters = published.select(
        "consumption_kwh",
        calculated=is_calculated(),
        reconciled=pl.when(same["mpr_id"] == ids).then(same["reconciled"]),
        misread=is_misread,
        estimated=bounded_by(unused.filter(reason=ESTIMATE)) & ~is_misread,
    )
    calculated, misread, estimated = map(pl.col, ("calculated", "misread", "estimated"))
    gap, sound = pl.col("consumption_kwh") - pl.col("reconciled"), calculated & ~misread & ~estimated
    share = (gap.filter(sound).sum() / pl.col("reconciled").filter(sound).sum()).fill_nan(0)
    beyond_shape = gap - share * pl.col("reconciled")
    return meters.select(
        estimated_reads_kwh=beyond_shape.filter(calculated & estimated).sum(),
        misreads_and_units_kwh=beyond_shape.filter(calculated & misread).sum(),
        shape_kwh=gap.filter(sound).sum() + share * pl.col("reconciled").filter(calculated & ~sound).sum(),
        failed_meters_kwh=gap.filter(~calculated).sum(),
    )

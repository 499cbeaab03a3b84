"""Choosing the two reads that bound a formula year (6.3.2 steps 4 to 8)."""

import polars as pl

from aug_pipeline.method.timeline import Timeline
from aug_pipeline.parameters.statement import Consumption
from aug_pipeline.terms import SSP, first_day, last_day

BOUNDS = ("lb1", "lb2", "ub1", "ub2")


class ReadHistory:
    """An LDZ's prepared reads and its meter replacements, ready to be asked about any year."""

    def __init__(self, reads: pl.DataFrame, assets: pl.DataFrame) -> None:
        self.reads = Timeline(reads, "meter_read_date")
        good = self.reads.records.select("mpr_id", "meter_read_date").with_row_index("row")
        self._good = Timeline(good.filter(~self.reads.records["bad_read"]), "meter_read_date")
        self._replacements = Timeline(assets.filter("replacement"), "meter_fitted_date")

    def bounds(self, meters: pl.DataFrame, year: int) -> pl.DataFrame:
        """Row numbers and dates of LB1, LB2, UB1 and UB2. An SSP's bad reads are passed over."""
        smaller = meters["sector"] == SSP
        larger_rows = (~smaller).arg_true()
        ids, found = meters["mpr_id"], {}
        for pair, edge in ((BOUNDS[:2], first_day(year)), (BOUNDS[2:], first_day(year + 1))):
            good, any_read = self._good.either_side(ids, edge), self.reads.either_side(ids.gather(larger_rows), edge)
            for bound, of_smaller, of_larger in zip(pair, good, any_read, strict=True):
                found[bound] = self._good.at(of_smaller, "row").scatter(larger_rows, of_larger)
                found[f"{bound}_date"] = self.reads.at(found[bound], "meter_read_date")
        return meters.with_columns(**found).with_columns(
            pl.when(pl.col(f"{bound}_date").is_between(first_day(year), last_day(year))).then(column).alias(column)
            for bound in ("lb2", "ub1")
            for column in (bound, f"{bound}_date")
        )

    def replacement_from(self, meters: pl.DataFrame, day: str) -> pl.Expr:
        """The first replacement on or after the date in column `day`."""
        rows = self._replacements.first_on_or_after(meters["mpr_id"], meters[day])
        return pl.lit(self._replacements.at(rows, "meter_fitted_date"))

    def replacement_up_to(self, meters: pl.DataFrame, day: str) -> pl.Expr:
        """The last replacement on or before the date in column `day`."""
        rows = self._replacements.last_on_or_before(meters["mpr_id"], meters[day])
        return pl.lit(self._replacements.at(rows, "meter_fitted_date"))


def days_between(earlier: pl.Expr, later: pl.Expr) -> pl.Expr:
    return later.cast(pl.Int32) - earlier.cast(pl.Int32)


def choose_reads(meters: pl.DataFrame, history: ReadHistory, year: int, rules: Consumption) -> pl.DataFrame:
    """Prefer the reads outside the year, unless they are too far out or a replacement cuts them off."""
    meters = history.bounds(meters, year)
    opens, closes = pl.lit(first_day(year)), pl.lit(last_day(year))
    meters = meters.with_columns(
        lb1_too_early=days_between(pl.col("lb1_date"), opens) > rules.read_window_days,
        ub2_too_late=days_between(closes, pl.col("ub2_date")) > rules.read_window_days,
        replaced_after_lb1=(history.replacement_from(meters, "lb1_date") < pl.col("lb2_date")).fill_null(False),
        replaced_before_ub2=(history.replacement_up_to(meters, "ub2_date") > pl.col("ub1_date")).fill_null(False),
    )
    from_lb1 = pl.when(~pl.col("lb1_too_early") & ~pl.col("replaced_after_lb1"))
    to_ub2 = pl.when(~pl.col("ub2_too_late") & ~pl.col("replaced_before_ub2"))
    meters = meters.with_columns(
        start_read=from_lb1.then("lb1").otherwise("lb2"),
        start_read_date=from_lb1.then("lb1_date").otherwise("lb2_date"),
        end_read=to_ub2.then("ub2").otherwise("ub1"),
        end_read_date=to_ub2.then("ub2_date").otherwise("ub1_date"),
    )
    start, end = pl.col("start_read_date"), pl.col("end_read_date")
    return meters.with_columns(
        replaced=(history.replacement_from(meters, "start_read_date") <= end).fill_null(False),
        period_days=days_between(start, end),
        overlap_days=days_between(start.clip(lower_bound=last_day(year - 1)), end.clip(upper_bound=last_day(year))),
    )

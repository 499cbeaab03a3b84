"""Reads the results that a home's monthly report was made from."""

from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.assets.audit.audit_record import LINEAGE
from aug_pipeline.assets.monthly import monthly_report
from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.assets.reconciliation.months import reconciled_months
from aug_pipeline.assets.reconciliation.reads import reconciled_reads
from aug_pipeline.assets.reconciliation.unread import days_by_year
from aug_pipeline.assets.statement.files import aug_statement
from aug_pipeline.engine.publishing import pointer_of, read_pointer
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.models.catalogue import MONTHLY
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.queries.statements import PublishedRun
from aug_pipeline.terms import formula_year


def has_only_months(home: Path) -> bool:
    has_statement = read_pointer(home) or any((home / "store" / "results" / aug_statement.name).glob("*/*"))
    return not has_statement and read_pointer(home, pointer_of(MONTHLY)) is not None


class PublishedMonths(PublishedRun):
    """The home's latest monthly report. Its meters have only the reconciled estimate, in each formula year that has a
    reported month, whole or not."""

    COMMAND, TITLE = "aug monthly", "monthly report"

    def __init__(self, home: Path) -> None:
        if not (pointer := read_pointer(home, pointer_of(MONTHLY))):
            raise InputError(Problem("holds no monthly report yet. Run `aug monthly` with this --home.", str(home)))
        super().__init__(home, monthly_report, pointer)

    def _lineage(self) -> dict[str, Any]:
        if not (self.folder / LINEAGE).exists():
            raise InputError("An earlier release made this monthly report. Run `aug monthly` to see its meters.")
        lineage = super()._lineage()
        lineage["parameters"]["forecast_year"] = max(lineage["parameters"]["training_years"]) + 1  # required, not used
        return lineage

    def every_partition(self) -> list[Partition]:
        months = self.result(reconciled_months, Partition()).read().filter(pl.col("ldz").is_in(self.parameters.ldzs))
        return sorted(Partition(*row) for row in months.select("ldz", formula_year(pl.col("month"))).unique().rows())

    def days(self, partition: Partition) -> tuple[date, date]:
        """The first and last day of the formula year that its meters' figures cover."""
        return days_by_year(self.result(reconciled_reads, Partition(partition.zone)))[partition.year or 0]

    def _meters(self, partition: Partition) -> pl.LazyFrame:
        first, last = self.days(partition)
        spells = self.result(prepared_meters, Partition(partition.zone)).scan("spells")
        live = spells.filter("ndm", pl.col("start") <= last, pl.col("until") > first).select("mpr_id", is_live=True)
        return (
            self._reconciled(partition)
            .join(live.unique(), on="mpr_id", how="left", maintain_order="left")
            .filter(pl.col("is_live") | (pl.col("reconciled_kwh") != 0))  # a found meter has no spell
            .select(
                "mpr_id",
                pl.lit(partition.zone).alias("ldz"),
                pl.lit(partition.year).alias("formula_year"),
                pl.exclude("mpr_id", "is_live"),
                first_day=first,
                last_day=last,
            )
        )

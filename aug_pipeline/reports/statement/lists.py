"""The lists that can outgrow a sheet. Each is published whole as a CSV file, with or without rows."""

import polars as pl

from aug_pipeline.reports.statement.contents import Statement

CHARGES, QUERIES, REVIEWS = "shipper_charges.csv", "queries.csv", "reviews.csv"
LARGE_EUCS, HINTS, QUARANTINE = "large_eucs.csv", "hints.csv", "quarantine.csv"


def long_lists(statement: Statement) -> dict[str, pl.DataFrame]:
    """By file name. The largest reviews come first, so that a sheet which is cut short keeps those that matter."""
    reviews = statement.reviews.select(
        "mpr_id", "ldz", "formula_year", "profile", "old_aq", "new_aq", "start_read_date", "end_read_date"
    )
    return {
        CHARGES: statement.charges,
        QUERIES: statement.queries,
        REVIEWS: reviews.sort(-pl.col("new_aq"), "mpr_id", "formula_year"),
        LARGE_EUCS: statement.unexplained_eucs,
        HINTS: statement.hints,
        QUARANTINE: statement.quarantine,
    }

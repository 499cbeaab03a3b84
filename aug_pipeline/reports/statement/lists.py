"""The lists that can be too long for a sheet. Each is published in full as a CSV file, even if it is empty."""

import polars as pl

from aug_pipeline.reports.statement.contents import Statement

CHARGES, QUERIES, REVIEWS = "shipper_charges.csv", "queries.csv", "reviews.csv"
LARGE_EUCS, HINTS, QUARANTINE = "large_eucs.csv", "hints.csv", "quarantine.csv"
LDZ_MOVERS, NDM_DM_CHANGES = "ldz_movers.csv", "ndm_dm_changes.csv"


def long_lists(statement: Statement) -> dict[str, pl.DataFrame]:
    """The lists, keyed by file name. Reviews are sorted largest AQ first, so a truncated sheet keeps the main ones."""
    reviews = statement.reviews.select(
        "mpr_id", "ldz", "formula_year", "profile", "old_aq", "new_aq", "start_read_date", "end_read_date"
    )
    return {
        CHARGES: statement.charges,
        QUERIES: statement.queries,
        REVIEWS: reviews.sort(-pl.col("new_aq"), "mpr_id", "formula_year"),
        LARGE_EUCS: statement.unexplained_eucs,
        HINTS: statement.hints,
        LDZ_MOVERS: statement.ldz_movers,
        NDM_DM_CHANGES: statement.ndm_dm_changes,
        QUARANTINE: statement.quarantine,
    }

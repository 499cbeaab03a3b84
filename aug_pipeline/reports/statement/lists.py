"""The lists that can be too long for a sheet. Each is published in full as a CSV file, even if it is empty."""

import polars as pl

from aug_pipeline.reports.judgements import REVIEW_COLUMNS
from aug_pipeline.reports.statement.contents import Statement

CHARGES, QUERIES, REVIEWS = "shipper_charges.csv", "queries.csv", "reviews.csv"
LARGE_EUCS, HINTS, QUARANTINE = "large_eucs.csv", "hints.csv", "quarantine.csv"
LDZ_MOVERS, NDM_DM_CHANGES = "ldz_movers.csv", "ndm_dm_changes.csv"


def long_lists(statement: Statement) -> dict[str, pl.DataFrame]:
    """The lists, keyed by file name. Reviews are sorted largest AQ first, so a truncated sheet keeps the main ones.
    A site to query is listed once, from the newest snapshot that puts it in doubt."""
    judgements = statement.judgements
    reviews = pl.concat([statement.reviews.select(REVIEW_COLUMNS), *judgements.accepted])
    judged = judgements.rows.select("mpr_id", year="formula_year")
    in_any_year = pl.col("mpr_id").is_in(judged.filter(pl.col("year").is_null())["mpr_id"].implode())
    in_the_year = pl.struct("mpr_id", year="formula_year").is_in(judged.drop_nulls().to_struct().implode())
    reviews = reviews.with_columns(reviewed=in_any_year | in_the_year)
    queries = statement.queries.unique("mpr_id", keep="first", maintain_order=True)
    return {
        CHARGES: statement.charges,
        QUERIES: queries.with_columns(reviewed=pl.col("mpr_id").is_in(list(judgements.corrected))),
        REVIEWS: reviews.sort(-pl.col("new_aq"), "mpr_id", "formula_year"),
        LARGE_EUCS: statement.unexplained_eucs,
        HINTS: statement.hints,
        LDZ_MOVERS: statement.ldz_movers,
        NDM_DM_CHANGES: statement.ndm_dm_changes,
        QUARANTINE: statement.quarantine,
    }

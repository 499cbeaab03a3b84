"""Appendix B's two lists of meter points whose AQ records change their place. Each takes sifted AQ records, which are
in order of meter point and date, and compares each with the one before."""

import polars as pl

from aug_pipeline.method.timeline import same_meter
from aug_pipeline.terms import NDM_FLAG

DAY, LDZ = pl.col("aq_effective_date"), pl.col("ldz")


def ldz_movers(aq_records: pl.DataFrame) -> pl.DataFrame:
    """LDZ_MOVERS: a row for each move of a meter point from one LDZ to another."""
    moves = aq_records.select("mpr_id", old_ldz=LDZ.shift(), new_ldz=LDZ, moved_on=DAY, aq="aq")
    moves = moves.filter(same_meter(), pl.col("old_ldz") != pl.col("new_ldz"))
    return moves.cast({"old_ldz": pl.String, "new_ldz": pl.String})


def ndm_dm_changes(aq_records: pl.DataFrame) -> pl.DataFrame:
    """NDM_DM_CHANGE: a row for each day on which a meter point became NDM, or ceased to be. A unique site is DM."""
    is_ndm = pl.col("site_type_flag") == NDM_FLAG
    return aq_records.filter(same_meter(), is_ndm != is_ndm.shift()).select(
        "mpr_id",
        LDZ.cast(pl.String),
        ndm_start_date=pl.when(is_ndm).then(DAY),
        ndm_end_date=pl.when(~is_ndm).then(DAY),
        aq="aq",
    )

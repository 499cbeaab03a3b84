"""Consumption bands and market sectors (appendix B, EUC_CALC)."""

import polars as pl

from aug_pipeline.parameters.statement import Bands
from aug_pipeline.terms import BAND, BANDS, DM, DOMESTIC_PROFILE, LARGER, NDM_FLAG, NDM_LSP, PROFILE, PROFILES, SSP


def band_of(aq: pl.Expr, bands: Bands) -> pl.Expr:
    """The consumption band of an AQ. One exactly on a limit is in the lower band."""
    limits_passed = pl.lit(pl.Series(bands.upper_limits, dtype=pl.Float64)).search_sorted(aq.cast(pl.Float64), "left")
    return pl.lit(pl.Series(BANDS, dtype=BAND)).gather(limits_passed)


def sector_of_profile(profile: pl.Expr, dtype: pl.DataType | None = None) -> pl.Expr:
    smaller = [name for name in PROFILES if name[:2] == DOMESTIC_PROFILE[:2]]
    return pl.when(profile.cast(PROFILE).is_in(smaller)).then(pl.lit(SSP, dtype)).otherwise(pl.lit(NDM_LSP, dtype))


def sector_of_site(bands: Bands) -> pl.Expr:
    """The sector of a site that is known only by its `aq` and `site_type_flag`."""
    daily_metered = (pl.col("site_type_flag").fill_null(NDM_FLAG) != NDM_FLAG) | (pl.col("aq") > bands.dm_limit)
    return (
        pl.when(daily_metered)
        .then(pl.lit(DM))
        .when(pl.col("aq") <= bands.ssp_limit)
        .then(pl.lit(SSP))
        .otherwise(pl.lit(NDM_LSP))
        .alias("sector")
    )


def size_of_sector() -> pl.Expr:
    """`ssp`, or `larger` for the other two sectors together."""
    return pl.when(pl.col("sector") == SSP).then(pl.lit(SSP)).otherwise(pl.lit(LARGER)).alias("size")

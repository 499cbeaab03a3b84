"""Signs of an error that no rule catches. They are reported, and change no figure."""

import polars as pl

from aug_pipeline.method.timeline import Timeline, same_meter
from aug_pipeline.parameters.statement import Bands
from aug_pipeline.problems import notice
from aug_pipeline.terms import SSP

IMPERIAL_FLAGS_DIFFER = "IMP_IND differs between the reads and the asset; the asset's is used"
UNITS_DIFFER = "the stated UNITS differ from those that the reads imply; the implied ones are used"
SUSPICIOUS_JUMP = 8  # the nearest usual mix-ups, cubic metres and therms, are 11 and 29 times a kWh
BETWEEN_EWCF_AND_WCF = 0.3  # a day's EWCF is typically 0.1 in size, and its WCF over 1 degree


def meter_hints(reads: pl.DataFrame, recorded: Timeline, assets: pl.DataFrame) -> pl.DataFrame:
    """`mpr_id` and `hint` for meter points whose imperial flags or units disagree between the reads and the asset. Each
    of `reads` has the row of its `asset` in `recorded`."""
    flags = reads.select("mpr_id").filter(reads["imp_ind"] != recorded.at(reads["asset"], "imp_ind"))
    units = assets.filter(pl.col("stated_units") != pl.col("inferred_units")).select("mpr_id")
    found = {IMPERIAL_FLAGS_DIFFER: flags, UNITS_DIFFER: units}
    return pl.concat(ids.filter(~same_meter()).with_columns(hint=pl.lit(hint)) for hint, ids in found.items())


def small_meters_with_large_eucs(results: pl.DataFrame, bands: Bands) -> pl.DataFrame:
    """Meter points with an SSP's AQ and a larger site's EUC. A multi-meter supply point explains this, since the EUC is
    that of the whole supply point."""
    odd = (pl.col("sector") != SSP) & (pl.col("old_aq") <= bands.ssp_limit)
    return results.select("mpr_id", "profile", "old_aq").filter(results.select(odd).to_series())


def warn_of_jumps(
    rows: pl.DataFrame, what: str, when: str, size: pl.Expr, by: tuple[str, ...] = (), feed: str | None = None
) -> None:
    """Warn where a size leaps from one date to the next, as it would if its units had changed."""
    sizes = rows.group_by(*by, when).agg(size=size.cast(pl.Float64)).sort(*by, when)
    before = pl.col("size").shift().over(by) if by else pl.col("size").shift()
    now, then = pl.col("size"), pl.col("before")
    jumps = sizes.with_columns(before=before).filter((now > SUSPICIOUS_JUMP * then) | (then > SUSPICIOUS_JUMP * now))
    if jumps.height:
        *place, day, new, old = jumps.sort(when, *by).row(0)
        notice(
            "size_jump",
            f"{' '.join([what, *place])} goes from {old:,.0f} to {new:,.0f} on {day} ({jumps.height} such jumps).",
            fix="Check that it is whole, and in kWh.",
            feed=feed,
            ldz=dict(zip(by, place, strict=True)).get("ldz"),
            first_day=day,
            last_day=day,
        )


def _follow_one_another(older: pl.DataFrame, newer: pl.DataFrame) -> bool:
    if not {"gas_day", "ewcf"} <= set(older.columns):
        return False
    day, weather = pl.col("gas_day"), pl.col("ewcf").abs().mean()
    last, fraction = older.select(day.max(), weather).row(0)
    first, degrees = newer.select(day.min(), weather).row(0)
    return bool(last < first and fraction < BETWEEN_EWCF_AND_WCF < degrees)


def warn_of_mixed_dafs(factors: pl.DataFrame, ldz: str) -> None:
    """Warn if FACTORS have DAFs of both signs. A positive DAF goes with an EWCF, a negative one with a WCF in
    degrees. A history that changes once from the first kind to the second, in both columns, is sound."""
    older, newer = factors.filter(pl.col("daf") > 0), factors.filter(pl.col("daf") < 0)
    if older.height and newer.height and not _follow_one_another(older, newer):
        message = f"{ldz}'s FACTORS have both positive and negative DAFs, so they may mix the older and newer kinds."
        notice(
            "mixed_dafs", message, fix="Check that each row's EWCF is of its own DAF's kind.", feed="FACTORS", ldz=ldz
        )

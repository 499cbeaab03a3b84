"""Cross-check the feeds against each other, to catch figures in a wrong unit that no file declares.

Only a gross disagreement counts, in the median of many rows. The nearest usual mix-up, MJ for kWh, is 3.6 times.
Nothing here changes a figure.
"""

import math

import polars as pl

from aug_pipeline.feeds.models.units import ENERGY, M3_PER_FT3
from aug_pipeline.problems import notice
from aug_pipeline.terms import DAYS_PER_YEAR, NDM_FLAG

FEEDS_DISAGREE = "feeds_disagree"
FEWEST_METERS, MOST_METERS, NEARLY_A_YEAR = 10, 5_000, 300
TIMES_FOR_ENERGY, TIMES_FOR_A_VOLUME, TIMES_FOR_A_PROFILE, LARGEST_WEATHER_CORRECTION = 2.8, 2.0, 2.0, 0.5
MANY_METERS, TIMES_FOR_A_FEW_METERS = 5_000, 7.0  # among a few, CSEPs or one large site may outweigh the rest
KWH_PER_M3, USUAL_CORRECTION_FACTOR = 11.0, 1.02264
# What a figure in each unit must be multiplied by.
ENERGY_MIX_UPS = {unit: ENERGY[unit] for unit in ("MWh", "GWh", "therms", "MJ", "GJ", "Wh")} | {"m³": KWH_PER_M3}
VOLUME_MIX_UPS = {
    False: {"ft³": M3_PER_FT3, "hcf": 100 * M3_PER_FT3, "kWh": 1 / KWH_PER_M3, "thousands": 1e3, "litres": 1e-3},
    True: {"m³": 1 / M3_PER_FT3, "hcf": 100, "kWh": 1 / KWH_PER_M3 / M3_PER_FT3, "thousands": 1e3},
}
METER, DAY, IMPERIAL = pl.col("mpr_id"), pl.col("meter_read_date"), pl.col("imp_ind")


def _disagree(feed: str, column: str, finding: str, factor: float, mix_ups: dict[str, float]) -> None:
    """Warn that a column seems to need multiplying by `factor`, naming the unit in `mix_ups` that would explain it."""
    unit = min(mix_ups, key=lambda each: abs(math.log(mix_ups[each] / factor)))
    is_likely = abs(math.log(mix_ups[unit] / factor)) < math.log(1.5)
    factor, likely = (mix_ups[unit], f", as if it were in {unit}") if is_likely else (factor, "")
    size = f"{max(factor, 1 / factor):,.4g} times too {'small' if factor > 1 else 'large'}".replace(
        "1e+06", "a million"
    )
    fix = f"Correct it, or give its unit under [reading.units.{feed}]."
    notice(FEEDS_DISAGREE, f"{feed}'s {column} seems {size}{likely}: {finding}.", fix=fix, feed=feed)


def _is_gross(factor: float | None, times: float) -> bool:
    return factor is not None and 0 < factor < math.inf and not 1 / times <= factor <= times


def compare_factors(factors: pl.DataFrame) -> None:
    """Warn if ALPs do not average about 1, or if DAF times EWCF is not a small fraction, as it is for any DAF."""
    correction = (pl.col("daf") * pl.col("ewcf")).abs().median()
    by_ldz = factors.group_by("ldz").agg(pl.mean("alp"), correction, days=pl.n_unique("gas_day")).sort("ldz")
    for ldz, alp, weather, days in by_ldz.iter_rows():
        if _is_gross(1 / alp, TIMES_FOR_A_PROFILE if days >= NEARLY_A_YEAR else 10):
            mix_ups = {"per cent": 0.01, "shares of a year": DAYS_PER_YEAR, "per cent of a year": DAYS_PER_YEAR / 100}
            _disagree("FACTORS", "ALP", f"in {ldz} it averages {alp:.3g}, and not 1", 1 / alp, mix_ups)
        if weather > LARGEST_WEATHER_CORRECTION:
            seen = f"FACTORS say that in {ldz} the usual day's weather would move demand by {weather:.0%}."
            fix = "Beside a DAF per degree, give CWV less SNCWV as EWCF, and not the CWV. Otherwise give a fraction."
            notice(FEEDS_DISAGREE, seen, fix=fix, feed="FACTORS", ldz=ldz)


def _pairs_of_reads(reads: pl.DataFrame, assets: pl.DataFrame) -> pl.DataFrame:
    """Consecutive reads whose index rose, for a sample of meter points whose units and imperial flag never changed."""
    ids = reads["mpr_id"].unique()
    ids = ids.sort().gather(ids.sort().hash().arg_sort().head(MOST_METERS)).implode()
    units, factor = pl.col("units"), pl.col("correction_factor")
    kinds = (
        assets.filter(METER.is_in(ids))
        .group_by("mpr_id")
        .agg(
            units.filter(units > 0).min(), factor.filter(factor > 0).min(), kinds=pl.struct(IMPERIAL, units).n_unique()
        )
    )
    follows = (METER.shift() == METER) & (pl.col("start_read_date") == DAY.shift()).fill_null(True)
    return (
        reads.filter(METER.is_in(ids))
        .sort("mpr_id", DAY, "meter_read_val", "metered_vol")
        .with_columns(advance=pl.col("meter_read_val").diff(), days=DAY.diff().dt.total_days(), follows=follows)
        .filter("follows", pl.col("advance") > 0, pl.col("days") > 0)
        .join(kinds, on="mpr_id", how="left")
        .filter(pl.col("kinds").fill_null(1) == 1)
        .with_columns(corrected=pl.col("advance") * factor.fill_null(USUAL_CORRECTION_FACTOR))
    )


def _compare_volumes(pairs: pl.DataFrame) -> None:
    """Warn if METERED_VOL is far from the corrected advance times UNITS. Where UNITS are not stated, those that the
    volumes imply should at least be a power of ten."""
    implied = pl.col("metered_vol") / pl.col("corrected")
    usual = pl.when(IMPERIAL).then(100.0).otherwise(1.0)
    is_a_power = (implied.log10() - implied.log10().round()).abs() < math.log10(TIMES_FOR_A_VOLUME)
    units = pl.coalesce("units", pl.when(is_a_power).then(implied), usual)
    meters = pairs.filter(implied > 0).group_by(IMPERIAL, METER).agg(factor=(units / implied).median())
    for is_imperial, count, factor in (
        meters.group_by(IMPERIAL).agg(pl.len(), pl.median("factor")).sort(IMPERIAL).rows()
    ):
        if count >= FEWEST_METERS and _is_gross(factor, TIMES_FOR_A_VOLUME):
            kind = (
                "imperial meters, which should be in ft³," if is_imperial else "metric meters, which should be in m³,"
            )
            finding = f"the volumes of {kind} are {1 / factor:.3g} times what their reads and UNITS give"
            _disagree("METER_READS", "METERED_VOL", finding, factor, VOLUME_MIX_UPS[is_imperial])


def mean_aqs(aqs: pl.DataFrame) -> pl.DataFrame:
    """Each NDM meter point's mean AQ."""
    return (
        aqs.select("mpr_id", "aq", "site_type_flag")
        .filter(pl.col("site_type_flag") == NDM_FLAG)
        .group_by("mpr_id")
        .agg(pl.mean("aq"))
    )


def compare_meter_feeds(aqs: pl.DataFrame, reads: pl.DataFrame, assets: pl.DataFrame) -> None:
    """Warn if volumes disagree with the reads' advances, or AQs with either. Any sample of whole meters will do."""
    pairs = _pairs_of_reads(reads, assets)
    _compare_volumes(pairs)
    volume = pl.coalesce(pl.col("corrected") * pl.col("units"), "metered_vol")
    kwh = volume * pl.when(IMPERIAL).then(M3_PER_FT3).otherwise(1) * KWH_PER_M3
    ratios = (
        pairs.filter(kwh > 0)
        .group_by("mpr_id")
        .agg(pl.sum("days"), kwh=kwh.sum())
        .filter(pl.col("days") >= NEARLY_A_YEAR)
        .join(mean_aqs(aqs.join(pairs, on="mpr_id", how="semi")).filter(pl.col("aq") > 0), on="mpr_id")
        .select(ratio=pl.col("kwh") / pl.col("days") * DAYS_PER_YEAR / pl.col("aq"))
    )
    if ratios.height >= FEWEST_METERS and _is_gross(factor := ratios.median().item(), TIMES_FOR_ENERGY):
        finding = f"by its reads and UNITS, the usual meter uses {factor:.3g} times its AQ"
        _disagree("ANNUAL_QUANTITY", "AQ", finding, factor, ENERGY_MIX_UPS)


def compare_allocations(allocations: pl.DataFrame, total_aq: float, meters: int, place: str) -> None:
    """Warn if an area's yearly allocation is far from `total_aq`, the sum of the mean AQs of its `meters`."""
    days, allocated = allocations["gas_day"].n_unique(), float(allocations["allocated_energy"].sum())
    if days >= NEARLY_A_YEAR and meters >= FEWEST_METERS and allocated > 0:
        factor = total_aq / (allocated / days * DAYS_PER_YEAR)
        if _is_gross(factor, TIMES_FOR_ENERGY if meters >= MANY_METERS else TIMES_FOR_A_FEW_METERS):
            finding = (
                f"in {place} a year's is {1 / factor:.3g} times the sum of the AQs, unless those are wrong or partial"
            )
            _disagree("ALLOCATIONS", "ALLOCATED_ENERGY", finding, factor, ENERGY_MIX_UPS)

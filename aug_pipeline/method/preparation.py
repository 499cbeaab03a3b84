"""Pre-processing of one LDZ's reads and assets (6.3.1 and appendix B)."""

from typing import NamedTuple

import polars as pl

from aug_pipeline.method.duplicates import Sifted, one_per_day
from aug_pipeline.method.hints import meter_hints
from aug_pipeline.method.population import daily_metered_spells, live_spells
from aug_pipeline.method.profiles import ONE_DAY, Profiles
from aug_pipeline.method.timeline import BEGINNING, Timeline, in_date_order, same_meter
from aug_pipeline.parameters.statement import Metering
from aug_pipeline.terms import DAYS_PER_YEAR, DOMESTIC_PROFILE, ESTIMATES, REPLACEMENT_READ

OUTSIDE_FACTORS = "dated outside the LDZ's FACTORS"
NOT_NDM = "taken while the meter point was not NDM"
MOST_DIALS = 18
FOR_RECONCILING = ("read_type_code", "round_the_clock_ind", "imp_ind")

DAY, VALUE = pl.col("meter_read_date"), pl.col("meter_read_val")


class PreparedMeters(NamedTuple):
    """One LDZ's meter points. Each frame is in order of meter point and date."""

    aq_records: pl.DataFrame
    spells: pl.DataFrame
    reads: pl.DataFrame
    assets: pl.DataFrame


class Preparation(NamedTuple):
    meters: PreparedMeters
    reads_set_aside: pl.DataFrame
    assets_set_aside: pl.DataFrame
    hints: pl.DataFrame


def prepare_meters(
    aq_records: pl.DataFrame,
    reads: pl.DataFrame,
    meter_info: pl.DataFrame,
    new_lost_sites: pl.DataFrame,
    profiles: Profiles,
    metering: Metering,
) -> Preparation:
    """Sort and deduplicate reads and assets, find advances and bad reads, and infer each meter's units. `aq_records`
    have been through `sift_aq_records`; the other frames are as the feeds give them."""
    profiles.require([DOMESTIC_PROFILE])
    aq_records = in_date_order(aq_records, "aq_effective_date")
    if "num_dials" not in meter_info.columns:
        meter_info = meter_info.with_columns(num_dials=pl.lit(None, pl.Int64))
    fitted = one_per_day(meter_info, "meter_fitted_date", [pl.col("status_update_date")], ["num_dials"])
    assets = Timeline(fitted.kept.with_columns(correction_factor(metering)), "meter_fitted_date")
    # Each form of the reads takes the place of the last, so that there are never more than two in memory.
    reads = in_date_order(reads, "meter_read_date")
    reads, repeated = one_per_day(reads, "meter_read_date", [read_precedence(), VALUE])
    reads, set_aside = usable_reads(Sifted(reads, repeated), aq_records, profiles)
    reads = reads.pipe(mark_replacements, assets).pipe(add_advances, profiles, metering)
    meters = PreparedMeters(
        aq_records,
        live_spells(aq_records, new_lost_sites),
        reads.select(
            "mpr_id", DAY, VALUE, "metered_vol", "advance", "gap", bad_reads().alias("bad_read"), *FOR_RECONCILING
        ),
        assets_with_units(reads, assets, metering),
    )
    return Preparation(meters, set_aside, fitted.set_aside, meter_hints(reads, assets, meters.assets))


def read_precedence() -> pl.Expr:
    """A rank for choosing between reads of one day: estimates lowest, then actual reads, then replacements by
    number."""
    code = pl.col("read_type_code").cast(pl.String)
    number = code.str.extract(r"(\d+)$").cast(pl.Float64).fill_null(0)
    return pl.when(code.str.contains(REPLACEMENT_READ)).then(number).when(code.is_in(ESTIMATES)).then(-2).otherwise(-1)


def usable_reads(reads: Sifted, aq_records: pl.DataFrame, profiles: Profiles) -> Sifted:
    """Keep the reads that are inside the profiles' dates and have an NDM day on at least one side."""
    spells, (ids, days) = Timeline(daily_metered_spells(aq_records), "start"), reads.kept.select("mpr_id", DAY)
    rows = ids.is_in(spells.records["mpr_id"].implode()).arg_true()  # few meter points are ever daily metered
    until = spells.at(spells.last_before(ids[rows], days[rows]), "until")
    not_ndm = pl.repeat(False, len(days), eager=True).scatter(rows.filter(days[rows] < until), True)
    outside = ~days.is_between(profiles.first_day - ONE_DAY, profiles.last_day)
    return reads.without({OUTSIDE_FACTORS: outside, NOT_NDM: not_ndm})


def correction_factor(metering: Metering) -> pl.Expr:
    stated = pl.col("correction_factor")
    return pl.when(stated > 0).then(stated).otherwise(metering.correction_factor).alias("correction_factor")


def mark_replacements(reads: pl.DataFrame, assets: Timeline) -> pl.DataFrame:
    """Add each read's `asset`, and `continuous`: the meter was not replaced between the previous read and this one."""
    asset = assets.last_on_or_before(reads["mpr_id"], reads["meter_read_date"])
    replaced_that_day = pl.lit(assets.at(asset, "meter_fitted_date")).eq_missing(DAY) & same_meter()
    same_asset = pl.col("asset").eq_missing(pl.col("asset").shift())
    return reads.with_columns(asset=asset).with_columns(
        continuous=same_meter() & same_asset & ~replaced_that_day.shift(fill_value=False)
    )


def advance(
    first: pl.Expr, second: pl.Expr, first_day: pl.Expr, second_day: pl.Expr, profiles: Profiles, metering: Metering
) -> pl.Expr:
    """The index's movement, allowing for a rollover where that is plausible (6.3.2, rollover check)."""
    full_turns = pl.lit(pl.Series([10.0**dials for dials in range(metering.minimum_dials, MOST_DIALS + 1)]))
    full_turn = full_turns.gather(full_turns.search_sorted(first.fill_null(0), side="left"))
    wrapped = full_turn - first + second
    years = profiles.between("alp", pl.lit(DOMESTIC_PROFILE), first_day, second_day) / DAYS_PER_YEAR
    rolled_over = (second < first) & (wrapped / full_turn / years < metering.rollover_limit)
    return pl.when(rolled_over).then(wrapped).otherwise(second - first)


def add_advances(reads: pl.DataFrame, profiles: Profiles, metering: Metering) -> pl.DataFrame:
    """Add the plain `difference` and the `advance` from the previous read, and whether there is a `gap` or overlap."""
    reads = reads.with_columns(
        difference=pl.when("continuous").then(VALUE - VALUE.shift()),
        gap=(pl.col("start_read_date") != DAY.shift()).fill_null(False) & same_meter(),
    )
    # Only a read that went backwards can be a rollover, and those are few.
    rows = (reads["difference"] < 0).arg_true()
    pairs = reads.select(DAY, VALUE)
    before, after = pairs[rows - 1].rename(lambda name: f"previous_{name}"), pairs[rows]
    moved = advance(
        pl.col("previous_meter_read_val"), VALUE, pl.col("previous_meter_read_date"), DAY, profiles, metering
    )
    return reads.with_columns(
        advance=reads["difference"].clone().scatter(rows, after.hstack(before).select(moved).to_series())
    )


def bad_reads() -> pl.Expr:
    """Whether each read is bad (appendix B, BAD_READ). Where the index rises, falls and rises, the read before the fall
    is bad if the first rise exceeds the fall. Otherwise the read after it is, if the second rise does."""
    c1, c2, c3 = pl.col("advance").shift(), pl.col("advance"), pl.col("advance").shift(-1)
    zigzag = ((c1 > 0) & (c2 < 0) & (c3 > 0)).fill_null(False)
    second_is_bad = zigzag & (c1 > -c2)
    third_is_bad = zigzag & ~second_is_bad & (c3 > -c2)
    return second_is_bad.shift(-1, fill_value=False) | third_is_bad


def inferred_units(reads: pl.DataFrame, assets: Timeline, metering: Metering) -> pl.DataFrame:
    """Per asset, the power of ten that its latest clean pair of reads implies (appendix B, UNITS_CALC)."""
    pairs = reads.select("mpr_id", "asset", "imp_ind", "metered_vol", "difference").filter(
        reads.select(
            (pl.col("difference") > 0)
            & (pl.col("metered_vol") > 0)
            & (pl.col("round_the_clock_ind").fill_null(0) == 0)
            & ~pl.col("gap")
        ).to_series()
    )
    factor = assets.at(pairs["asset"], "correction_factor").fill_null(metering.correction_factor)
    power, nearest = pl.col("power"), pl.col("power").round()
    return (
        pairs.select(
            "mpr_id", "asset", "imp_ind", power=(pl.col("metered_vol") / pl.col("difference") / factor).log10()
        )
        .filter(nearest.is_between(0, metering.highest_units_power), (power - nearest).abs() < metering.units_tolerance)
        .filter(~same_meter(-1) | pl.col("asset").ne_missing(pl.col("asset").shift(-1)))
        .select("mpr_id", "asset", read_imp_ind="imp_ind", inferred_units=pl.lit(10.0).pow(nearest))
    )


def assets_with_units(reads: pl.DataFrame, assets: Timeline, metering: Metering) -> pl.DataFrame:
    """Each asset's read units (6.3.2 step 12), and a stand-in where reads imply a meter that has no record."""
    inferred = inferred_units(reads, assets, metering)
    recorded, own = assets.records.with_row_index("asset"), inferred.drop("mpr_id").drop_nulls("asset")
    recorded = recorded.with_columns(
        column.clear(recorded.height).scatter(own["asset"], column) for column in own.drop("asset")
    )
    stand_ins = inferred.filter(pl.col("asset").is_null()).with_columns(
        meter_fitted_date=pl.lit(BEGINNING), imp_ind="read_imp_ind", correction_factor=metering.correction_factor
    )
    stated = pl.col("units")
    power_of_ten = (stated > 0) & ((stated.log10() - stated.log10().round()).abs() < 1e-12)
    usual = pl.when("imp_ind").then(metering.imperial_units).otherwise(metering.metric_units)
    every = (
        pl.concat([recorded, stand_ins], how="diagonal")
        .select(
            "mpr_id",
            "meter_fitted_date",
            "imp_ind",
            "read_imp_ind",
            "correction_factor",
            "inferred_units",
            "num_dials",
            stand_in=pl.col("asset").is_null(),
            stated_units=stated,
            units=pl.coalesce("inferred_units", pl.when(power_of_ten).then(stated), usual),
        )
        .pipe(in_date_order, "meter_fitted_date")
    )
    first_reads = Timeline(reads.select("mpr_id", DAY).filter(~same_meter()), "meter_read_date")
    read_earlier = first_reads.last_before(every["mpr_id"], every["meter_fitted_date"])
    return every.with_columns(replacement=read_earlier.is_not_null())

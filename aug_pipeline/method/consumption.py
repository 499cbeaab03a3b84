"""The consumption of each meter point in a formula year (6.3.2)."""

import polars as pl

from aug_pipeline.method.bands import band_of, sector_of_profile
from aug_pipeline.method.preparation import PreparedMeters, advance
from aug_pipeline.method.primes import deduct_subs, implied_aq
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.method.read_choice import ReadHistory, choose_reads
from aug_pipeline.method.statuses import CALCULATED, FOUND_METER, first_reason, is_calculated, status
from aug_pipeline.method.timeline import BEGINNING, END, Timeline, join_few, records_of, same_meter
from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import MJ_PER_KWH, NDM_FLAG, PROFILE, SECTOR, SSP, first_day, last_day

RESULT_COLUMNS = (
    "mpr_id",
    "sector",
    "band",
    "status",
    "year_fraction",
    "consumption_kwh",
    "profile",
    "old_aq",
    "new_aq",
    "meter_reads",
    "positive_volume",
    "aq_check",
    "old_aq_date",
    "meter_asset_date",
    "start_read_date",
    "end_read_date",
    "cwaalp",
)


class ConsumptionCalculator:
    """An LDZ's prepared meter points, indexed once for any number of years. `accepted` has each `mpr_id` and
    `formula_year` that the expert has passed through the AQ check."""

    def __init__(
        self,
        meters: PreparedMeters,
        subs: pl.DataFrame,
        profiles: Profiles,
        parameters: Parameters,
        accepted: pl.DataFrame | None = None,
    ) -> None:
        self.accepted = accepted
        self.spells, self.subs, self.profiles, self.parameters = meters.spells, subs, profiles, parameters
        self.aq_records = Timeline(meters.aq_records, "aq_effective_date")
        self.assets = Timeline(meters.assets, "meter_fitted_date")
        self.history = ReadHistory(meters.reads, meters.assets)
        every = self.aq_records.records.select("mpr_id", "aq")
        ever_dormant = every["mpr_id"].filter(every["aq"] <= parameters.consumption.non_consuming_aq)
        self._largest_aqs = records_of(every, ever_dormant).group_by("mpr_id").agg(largest_aq=pl.max("aq"))

    def results(self, year: int) -> pl.DataFrame:
        """One row for each meter point with an active day in the year: calculated, or the reason why not."""
        return self.workings(year).select(RESULT_COLUMNS)

    def workings(self, year: int) -> pl.DataFrame:
        """The results with every intermediate value."""
        spells = spells_in_year(self.spells, year)
        return (
            self.active_meters(spells.filter("ndm"), year)
            .pipe(choose_reads, self.history, year, self.parameters.consumption)
            .pipe(self.metered_volume)
            .pipe(self.apportion_to_year, year)
            .pipe(self.validate, year)
            .pipe(deduct_subs, self.subs, self.aq_records.records, spells.filter(~pl.col("ndm")))
            .with_columns(
                consumption_kwh=pl.when(is_calculated()).then("consumption_kwh"),
                band=band_of(pl.when(is_calculated()).then("new_aq").otherwise("old_aq"), self.parameters.bands),
            )
        )

    def active_meters(self, spells: pl.DataFrame, year: int) -> pl.DataFrame:
        """Steps 2, 3 and 10: the old AQ with its profile and sector, and the active part of the year."""
        records, ids = self.aq_records, spells["mpr_id"]
        old = records.first_after(ids, last_day(year))
        none_later = old.is_null().arg_true()
        old.scatter(none_later, records.last_on_or_before(ids.gather(none_later), END))
        return (
            spells.with_columns(
                old_aq=records.at(old, "aq"),
                old_aq_date=records.at(old, "aq_effective_date"),
                profile=records.at(old, "profile").cast(PROFILE),
            )
            .pipe(weigh_spells, self.profiles, year)
            .with_columns(sector=sector_of_profile(pl.col("profile"), SECTOR))
        )

    def metered_volume(self, meters: pl.DataFrame) -> pl.DataFrame:
        """Steps 9 and 12: cubic metres between the two reads, from the index (SSP) or the billed volumes (LSP)."""
        metering, reads = self.parameters.metering, self.history.reads
        asset = self.assets.last_on_or_before(meters["mpr_id"], meters["start_read_date"])
        meters = meters.with_columns(
            *(self.assets.at(asset, column) for column in ("imp_ind", "units", "correction_factor")),
            has_asset=asset.is_not_null(),
            meter_asset_date=self.assets.at(asset, "meter_fitted_date").replace(BEGINNING, None),
            start_value=reads.at(meters["start_read"], "meter_read_val"),
            end_value=reads.at(meters["end_read"], "meter_read_val"),
        )
        ends = pl.col("start_value"), pl.col("end_value"), pl.col("start_read_date"), pl.col("end_read_date")
        difference = pl.col("end_value") - pl.col("start_value")
        fallen = meters.select("mpr_id", *ends).filter(difference < 0)  # only these can have rolled over
        smaller = pl.when(pl.col("sector") == SSP)
        volume = smaller.then(pl.col("advance") * pl.col("units") * metering.correction_factor).otherwise("billed")
        return (
            join_few(meters, fallen.select("mpr_id", advance=advance(*ends, self.profiles, metering)))
            .with_columns(advance=pl.coalesce("advance", difference))
            .pipe(join_few, billed_volumes(meters, reads.records))
            .with_columns(
                negative_volume=smaller.then(pl.col("advance") < 0).otherwise("unsound_volume"),
                volume_m3=volume * pl.when("imp_ind").then(metering.cubic_metres_per_cubic_foot).otherwise(1),
            )
        )

    def apportion_to_year(self, meters: pl.DataFrame, year: int) -> pl.DataFrame:
        """Steps 11 and 13 to 15: the year's share of the volume, as energy at the year's weighted CV."""
        profile = pl.col("profile")
        period = self.profiles.between("vol_waalp", profile, pl.col("start_read_date"), pl.col("end_read_date"))
        return (
            meters.with_columns(period_vol_waalp=period, vol_cwaalp=self.profiles.over_year("vol_waalp", profile, year))
            .with_columns(
                year_volume_m3=pl.col("volume_m3") * pl.col("active_vol_waalp") / pl.col("period_vol_waalp"),
                weighted_cv=pl.col("cwaalp") / pl.col("vol_cwaalp"),
            )
            .with_columns(consumption_kwh=pl.col("year_volume_m3") * pl.col("weighted_cv") / MJ_PER_KWH)
        )

    def validate(self, meters: pl.DataFrame, year: int | None = None) -> pl.DataFrame:
        """Steps 7 to 9, 12 and 16: the first reason for rejecting each meter point, and appendix B's flags."""
        rules = self.parameters.consumption
        unusable_reads = first_reason(
            no_reads=(pl.col("start_read") == pl.col("end_read")).fill_null(True),
            meter_replaced=pl.col("replaced"),
            period_too_short=pl.col("period_days") < rules.minimum_period_days,
            overlap_too_short=pl.col("overlap_days") < rules.minimum_overlap_days,
        )
        no_volume = first_reason(negative_volume=pl.col("negative_volume"), no_asset=~pl.col("has_asset"))
        dormant = pl.col("old_aq") <= rules.non_consuming_aq
        believable = pl.col("new_aq") <= pl.max_horizontal(
            self.parameters.bands.ssp_limit, rules.aq_check_multiple * pl.coalesce("largest_aq", "old_aq")
        )
        accepted = [] if self.accepted is None else self.accepted.filter(formula_year=year)["mpr_id"].to_list()
        return (
            join_few(meters, self._largest_aqs)
            .with_columns(largest_aq=pl.when(dormant).then("largest_aq"))
            .with_columns(status=pl.coalesce(unusable_reads, no_volume), meter_reads=unusable_reads.is_null())
            .with_columns(
                new_aq=pl.when(pl.col("status").is_null()).then(implied_aq()),
                positive_volume=pl.when("meter_reads").then(~pl.col("negative_volume")),
            )
            .with_columns(is_accepted=(~believable & pl.col("mpr_id").is_in(accepted)).fill_null(False))
            .with_columns(aq_check=believable | pl.col("is_accepted"))
            .with_columns(status=pl.coalesce("status", first_reason(aq_check=~pl.col("aq_check")), status(CALCULATED)))
        )


def spells_in_year(spells: pl.DataFrame, year: int) -> pl.DataFrame:
    """Cut spells down to the year. Each then runs from the day after `after` to the day `through`."""
    return spells.filter(pl.col("start") <= last_day(year), pl.col("until") > first_day(year)).select(
        pl.exclude("start", "until"),
        after=(pl.col("start").clip(lower_bound=first_day(year)).cast(pl.Int32) - 1).cast(pl.Date),
        through=(pl.col("until").clip(upper_bound=first_day(year + 1)).cast(pl.Int32) - 1).cast(pl.Date),
    )


def weigh_spells(spells: pl.DataFrame, profiles: Profiles, year: int) -> pl.DataFrame:
    """One row per meter point, with its profile summed over its active days, and the `year_fraction` that makes."""
    profiles.require(spells["profile"].unique(), year)
    profile = pl.col("profile")
    sums = {
        f"active_{measure}": profiles.between(measure, profile, pl.col("after"), pl.col("through"))
        for measure in ("waalp", "vol_waalp")
    }
    spells = spells.with_columns(**sums).drop("after", "through")
    later_spells = spells.filter(same_meter()).group_by("mpr_id").agg(pl.col(list(sums)).sum().name.prefix("later_"))
    return (
        spells.filter(~same_meter())
        .pipe(join_few, later_spells)
        .with_columns(pl.sum_horizontal(name, f"later_{name}").alias(name) for name in sums)
        .with_columns(cwaalp=profiles.over_year("waalp", profile, year))
        .with_columns(year_fraction=pl.col("active_waalp") / pl.col("cwaalp"))
        .drop(f"later_{name}" for name in sums)
    )


def billed_volumes(meters: pl.DataFrame, reads: pl.DataFrame) -> pl.DataFrame:
    """Step 9B: larger sites' metered volumes, with the index's advance standing in across a gap or overlap."""
    spans = (
        meters.select("mpr_id", "sector", "units", "correction_factor", "start_read", "end_read")
        .filter(pl.col("sector") != SSP, pl.col("end_read") > pl.col("start_read"))
        .select(
            "mpr_id", "units", "correction_factor", row=pl.int_ranges(pl.col("start_read") + 1, pl.col("end_read") + 1)
        )
        .explode("row")
    )
    from_index = pl.col("advance") * pl.col("units") * pl.col("correction_factor")
    return (
        spans.hstack(reads.select("metered_vol", "advance", "gap")[spans["row"]])
        .group_by("mpr_id")
        .agg(
            billed=pl.when(pl.col("gap") & (pl.col("advance") >= 0)).then(from_index).otherwise("metered_vol").sum(),
            unsound_volume=(pl.col("metered_vol") < 0).fill_null(True).any(),
        )
    )


def found_meter_results(found: pl.DataFrame, profiles: Profiles, year: int, parameters: Parameters) -> pl.DataFrame:
    """Rows for NDM meters found under Mod 0431 (4.4), which have no AQ record. They are always estimated."""
    band = band_of(pl.col("aq"), parameters.bands)
    return (
        found.filter(pl.col("site_type_flag") == NDM_FLAG)
        .sort("mpr_id")
        .select(
            "mpr_id",
            old_aq="aq",
            band=band,
            profile=band.cast(pl.String).cast(PROFILE),
            start=pl.col("start_date").fill_null(BEGINNING),
            until=pl.lit(END),
        )
        .pipe(spells_in_year, year)
        .pipe(weigh_spells, profiles, year)
        .with_columns(sector=sector_of_profile(pl.col("profile"), SECTOR), status=status(FOUND_METER))
        .select("mpr_id", "sector", "band", "status", "year_fraction", "profile", "old_aq", "cwaalp")
    )

"""A meter's records should agree, and its reads should follow demand. A random sample of the meters shows both."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from aug_pipeline.assurance.days import BAND_OF_PROFILE, Days, day_numbers, divided, profile_numbers
from aug_pipeline.feeds.agreement import KWH_PER_M3
from aug_pipeline.method.preparation import PreparedMeters
from aug_pipeline.method.timeline import Timeline, same_meter
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import Finding
from aug_pipeline.terms import DAYS_PER_YEAR, ESTIMATES, KWH_PER_GWH

VOLUMES_WITHIN, FARTHEST_VOLUME = 0.002, 1.5  # further apart, it is the units that differ, which both methods infer
LAGS = (0, *(way * days for days in (1, 3, 5, 7, 10, 14, 21, 31, 45, 61, 91, 182, 365) for way in (1, -1)))
LEAST_LAG_DAYS = 7  # homes may lead or lag the whole LDZ by a few days
STANDARD_ERRORS, FEWEST_METERS, MOST_PAIRS = 5.0, 200, 100_000
SHORTEST_PAIR_DAYS, LONGEST_PAIR_DAYS = 20, 400
LEAST_EXTRA_IDLE, MOST_NEVER_READ = 0.005, 0.1
YEARS_OF_AQ_IN_A_PAIR = 5  # at most, so that a misread does not outweigh the sample
MOST_SITES_LISTED = 20


def pairs_of_reads(meters: PreparedMeters, days: Days, parameters: Parameters) -> pl.DataFrame:
    """Each pair of consecutive reads of one meter at a smaller site, from day `after` to `through`. `by_index` and
    `billed` are its m³ by the index and by METERED_VOL, and `aq` the site's median. A larger site's index may rightly
    be uncorrected."""
    day, code = pl.col("meter_read_date"), pl.col("read_type_code")
    sites = meters.aq_records.group_by("mpr_id").agg(pl.median("aq"), pl.last("profile"))
    is_actual = ~code.cast(pl.String).is_in(ESTIMATES).fill_null(False) & ~pl.col("bad_read")
    reads = meters.reads.with_columns(since=day.shift(), is_actual=is_actual & is_actual.shift()).filter(
        same_meter(), pl.col("advance") >= 0, ~pl.col("gap")
    )
    assets = Timeline(meters.assets, "meter_fitted_date")
    asset = assets.last_on_or_before(reads["mpr_id"], reads["meter_read_date"])
    in_m3 = pl.when("imp_ind").then(parameters.metering.cubic_metres_per_cubic_foot).otherwise(1)
    return (
        reads.with_columns(assets.at(asset, name) for name in ("units", "correction_factor"))
        .with_columns(
            after=day_numbers(reads["since"], days.profiles),
            through=day_numbers(reads["meter_read_date"], days.profiles),
        )
        .join(sites.filter(pl.col("aq") <= parameters.bands.ssp_limit), on="mpr_id", maintain_order="left")
        .select(
            *("mpr_id", "profile", "aq", "after", "through", "is_actual", "correction_factor"),
            by_index=pl.col("advance") * pl.col("units") * pl.col("correction_factor") * in_m3,
            billed=pl.col("metered_vol") * in_m3,
            rounding=in_m3 / 2,
        )
        .drop_nulls("by_index")
    )


def _daily_sum(pairs: pl.DataFrame, values: np.ndarray, days: Days) -> np.ndarray:
    """Spread each pair's value over its days, in step with the rebuilt allocation, and add up each day's."""
    after, through, running = pairs["after"].to_numpy() + 1, pairs["through"].to_numpy() + 1, _running(days.rebuilt)
    rate = np.nan_to_num(divided(values, running[through] - running[after]))
    started, ended = (np.bincount(each, rate, len(running)) for each in (after, through))
    return np.cumsum(started - ended)[:-1] * days.rebuilt


def _running(daily: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((*daily.shape[:-1], 1)), np.cumsum(daily, axis=-1)], axis=-1)


def _share_of_gas(pairs: pl.DataFrame, part: np.ndarray, whole: np.ndarray, days: Days) -> np.ndarray:
    """Each day's `part` over its `whole`, or 0 on a day that too few pairs cover."""
    of_whole = _daily_sum(pairs, whole, days)
    cover = np.nan_to_num(divided(of_whole, days.rebuilt))
    return np.where(cover > cover.max() / 100, divided(_daily_sum(pairs, part, days), of_whole), 0)


def _homes_kwh(days: Days) -> np.ndarray:
    return (days.meter_aq * days.deemed_for_unit_aq)[BAND_OF_PROFILE == 0].sum(axis=0)


def volumes_against_indexes(pairs: pl.DataFrame, days: Days, standard_factor: float) -> Iterator[Finding]:
    """Size the gas of pairs whose METERED_VOL differs from their index as the meter's next or last pair does too."""
    billed, by_index = pl.col("billed"), pl.col("by_index")
    ratio = (by_index / billed).fill_nan(1)
    differs = (billed - by_index).abs() > VOLUMES_WITHIN * billed + pl.col("rounding")
    is_near = ratio.is_between(1 / FARTHEST_VOLUME, FARTHEST_VOLUME) | (by_index == 0)
    is_steady = pl.any_horizontal(same_meter(way) & ((ratio - ratio.shift(way)).abs() < 0.05) for way in (1, -1))
    pairs = pairs.filter(billed >= 0).with_columns(is_out=differs & is_near & is_steady)
    if not pairs["is_out"].any():
        return
    believable = billed.clip(0, YEARS_OF_AQ_IN_A_PAIR * pl.col("aq") / KWH_PER_M3)
    excess, whole = pairs.select(excess=(believable * (1 - ratio) * pl.col("is_out")).fill_nan(0), whole=believable)
    share = _share_of_gas(pairs, excess.to_numpy(), whole.to_numpy(), days)
    if (on := days.is_reported & (np.abs(share) > days.rules.unfit_share / 2)).any():
        out = pairs.filter("is_out")
        is_the_factor = ((pl.col("correction_factor") / ratio / standard_factor - 1).abs() < 0.005).mean() > 1 / 2
        feed = "METER_INFO" if out.select(is_the_factor).item() else "METER_READS"
        seen = (
            f"the index times the correction factor is steadily {out.select(ratio.median()).item():.3f} times "
            f"METERED_VOL, at {out['mpr_id'].n_unique() / pairs['mpr_id'].n_unique():.1%} of smaller sites, such as "
            f"MPR_ID {out['mpr_id'][0]}."
        )
        fix = "Check CORRECTION_FACTOR in METER_INFO, and METER_READ_VAL and METERED_VOL in METER_READS."
        yield days.finding("volumes_do_not_match", feed, seen, fix, on, share * _homes_kwh(days))


def idle_meters(pairs: pl.DataFrame, days: Days) -> Iterator[Finding]:
    """Name homes' meters that stopped for good, if they take the share that is idle to over twice the usual. One that
    starts again has caught up, so its gas is not lost."""
    moves = pl.col("by_index") > 0
    pairs = pairs.filter("is_actual", moves.any().over("mpr_id"))
    if pairs["mpr_id"].n_unique() < FEWEST_METERS:
        return
    idle, stopped = pairs.select(idle=~moves, stopped=moves.cum_sum(reverse=True).over("mpr_id") == 0)
    running, after, through = _running(days.rebuilt), pairs["after"].to_numpy() + 1, pairs["through"].to_numpy() + 1
    expected = pairs["aq"].to_numpy() * (running[through] - running[after])
    usual = np.median(_share_of_gas(pairs, expected * idle.to_numpy(), expected, days)[days.is_reported])
    share = _share_of_gas(pairs, expected * stopped.to_numpy(), expected, days)
    meters = np.cumsum(np.bincount(after, minlength=len(running)) - np.bincount(through, minlength=len(running)))[:-1]
    chance = STANDARD_ERRORS * np.sqrt(2 * (usual + LEAST_EXTRA_IDLE) / meters.clip(1))
    is_heating = days.rebuilt > np.median(days.rebuilt)  # a home that only heats is idle all summer
    if (on := days.is_reported & is_heating & (share > 2 * usual + np.maximum(LEAST_EXTRA_IDLE, chance))).any():
        seen = f"up to {share[on].max():.1%} of homes' meters have stopped advancing, where {usual:.1%} is usual."
        fix = "Check that the last read has not been repeated in place of missing ones."
        yield days.finding("reads_stand_still", "METER_READS", seen, fix, on, (share - usual) * _homes_kwh(days))


def misdated_reads(pairs: pl.DataFrame, days: Days) -> Iterator[Finding]:
    """Find the lag at which each meter's advances best follow the LDZ's daily demand. It should be none."""
    length = pl.col("through") - pl.col("after")
    pairs = pairs.filter("is_actual", length.is_between(SHORTEST_PAIR_DAYS, LONGEST_PAIR_DAYS), pl.col("by_index") > 0)
    pairs = pairs.filter(pl.len().over("mpr_id") > 2).head(MOST_PAIRS)
    if pairs["mpr_id"].n_unique() < FEWEST_METERS:
        return
    factor = divided(days.supplied + days.uig, days.rebuilt)
    shape = days.deemed_for_unit_aq * np.where(np.isfinite(factor) & (factor > 0), factor, 1)
    # Beyond the ends of FACTORS, a day is taken to be like the same day a year inside them.
    year = min(DAYS_PER_YEAR, shape.shape[1])
    running = _running(np.hstack([shape[:, :1], shape[:, :year], shape, shape[:, -year:], shape[:, -1:]]))
    meter, profile = pairs["mpr_id"].rle_id().to_numpy(), profile_numbers(pairs)
    volume, count = np.log(pairs["by_index"].to_numpy()), np.bincount(meter)

    def misfit(lag: int) -> np.ndarray:
        after, through = (
            (pairs[name].to_numpy() + year + 2 - lag).clip(0, running.shape[1] - 1) for name in ("after", "through")
        )
        error = volume - np.log((running[profile, through] - running[profile, after]).clip(1e-12))
        return np.bincount(meter, np.abs(error - (np.bincount(meter, error) / count)[meter]).clip(0, 1))

    misfits = {lag: misfit(lag) for lag in LAGS if abs(lag) <= year + 1}
    lag = min(misfits, key=lambda each: misfits[each].sum())
    gain = misfits[0] - misfits[lag]
    if abs(lag) >= LEAST_LAG_DAYS and gain.sum() > STANDARD_ERRORS * np.linalg.norm(gain - gain.mean()):
        seen = (
            f"the reads follow demand best if they are dated about {abs(lag)} days {'earlier' if lag > 0 else 'later'}."
        )
        fix = (
            "Check that METER_READ_DATE is the day of the read, and not of its receipt. Check the days of ALLOCATIONS."
        )
        yield days.finding("reads_misdated", "METER_READS", seen, fix, days.is_reported, None)


def unread_meters(meters: PreparedMeters, days: Days) -> Iterator[Finding]:
    """Name a delivery in which many meter points that were live throughout have no read, or no asset record."""
    first, last = days.profiles.first_day, days.profiles.last_day
    live = meters.spells.filter("ndm", pl.col("start") <= first, pl.col("until") > last)["mpr_id"]
    if len(live) < FEWEST_METERS:
        return
    for feed, rows in {"METER_READS": meters.reads, "METER_INFO": meters.assets.filter(~pl.col("stand_in"))}.items():
        if (share := float((~live.is_in(rows["mpr_id"].unique().implode())).sum()) / len(live)) > MOST_NEVER_READ:
            seen = f"{share:.0%} of the meter points have no row in {feed}, so their gas is guessed."
            yield days.finding("meters_lack_rows", feed, seen, "Ask for the feed again, whole.", days.is_reported, None)


def converters(sites: pl.DataFrame, days: Days) -> Iterator[Finding]:
    """List the larger sites at which the reconciled estimate follows METERED_VOL, as the published method does."""
    sites = sites.with_columns(kwh=pl.col("extra_m3") * KWH_PER_M3).filter(pl.col("last_day") >= days.first_reported)
    for site in sites.sort(-pl.col("kwh").abs(), "mpr_id").head(MOST_SITES_LISTED).iter_rows(named=True):
        yield Finding(
            "converter_site",
            f"At MPR_ID {site['mpr_id']} in {days.ldz}, METERED_VOL is {site['times']:.3f} times what the index "
            "and the recorded correction factor give. METERED_VOL is used, which "
            f"{'lowers' if site['kwh'] < 0 else 'raises'} consumption by {abs(site['kwh']) / KWH_PER_GWH:,.3f} GWh.",
            "Confirm that the site has a converter, or correct its CORRECTION_FACTOR.",
            "METER_INFO",
            days.ldz,
            site["first_day"],
            site["last_day"],
            makes_unfit=False,
        )

"""An input folder whose meters burn scaled copies of real buildings' daily gas, so that their truth is known.

The shapes and the weather are real. Sizes, reads, AQs, factors and UG are made up. The data folder holds:

- for "buildings": cambridge_daily_gas.csv.gz (Cambridge Estates Building Energy Archive, by Langtry and Choudhary)
  and bedford_temperature.csv (Met Office MIDAS);
- for "schools": schools_half_hourly.csv (Energy Sparks, by Bath: Hacked), which has its own degree days.

Neither covers the market's six years. Days beyond the data repeat those 104 weeks away, with their weather.
There are no CSEPs, exchanges, primes or metering errors.
"""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic import Market, generate
from aug_pipeline.synthetic.assets import STANDARD_CORRECTION
from aug_pipeline.synthetic.columns import blank_unless, labels, whole
from aug_pipeline.synthetic.draws import MeterPointIds, scatter, site_sizes, stream
from aug_pipeline.synthetic.eucs import (
    DOMESTIC,
    MONTHLY_READ_LIMIT,
    PROFILES,
    SITE_SPECIFIC_LIMIT,
    euc_codes,
    profile_of,
)
from aug_pipeline.synthetic.timeline import (
    EPOCH,
    EXTRACT_END,
    GAS_YEAR_STARTS,
    TRAINING_YEARS,
    YEAR,
    YEAR_OF_DAY,
    YEARS,
    dates,
    gas_year_index,
    running_sum,
)
from aug_pipeline.synthetic.visits import INTERVAL_SHARES, JITTER, MONTHLY, YEARLY
from aug_pipeline.synthetic.weather import MEAN_CV, MJ_PER_KWH, SOLAR_YEAR, WEEK

LDZ, FIRST_ID, SCAFFOLD_METERS = "EA", 5_000_000_000, 200
EMPTY_FEEDS = ("NEW_LOST_SITES", "PRIMES", "SUBS", "MMSPS", "FOUND_METERS", "METER_ERRORS", "METER_CAPACITY", "CSEPS")
DAYS = np.arange(EXTRACT_END)
REPEAT_DAYS = 104 * WEEK
BUILDINGS_SHIFT = 469 * WEEK  # takes April 2018 to April 2009
SCHOOLS_SPAN = (date(2010, 9, 1), date(2012, 11, 30))  # what all three cover
MOST_ZERO_DAYS = 0.25  # a building's gaps in metering are zeros
BASE_TEMPERATURE = 15.5
UG_SHARE = 0.01
MISSED_READ_SHARE, OPENING_AQ_SPREAD, FEWEST_REVIEW_DAYS = 0.1, 0.15, 180
DIALS = 6
KWH_PER_STEP = STANDARD_CORRECTION * MEAN_CV / MJ_PER_KWH


def _buildings(folder: Path) -> pl.DataFrame:
    gas = pl.read_csv(folder / "cambridge_daily_gas.csv.gz", try_parse_dates=True).filter(
        pl.len().over("building") == pl.n_unique("day"), (pl.col("gas") == 0).mean().over("building") < MOST_ZERO_DAYS
    )
    return gas.join(pl.read_csv(folder / "bedford_temperature.csv", try_parse_dates=True), on="day").select(
        "gas",
        series="building",
        day=pl.col("day") - pl.duration(days=BUILDINGS_SHIFT),
        cold=(BASE_TEMPERATURE - pl.col("mean_temperature_c")).clip(0),
    )


def _schools(folder: Path) -> pl.DataFrame:
    rows = pl.read_csv(folder / "schools_half_hourly.csv", infer_schema=False).filter(type="gas")
    return rows.select(
        gas=pl.sum_horizontal(pl.col(r"^\d\d:\d\d$").cast(float)),
        series="school",
        day=pl.col("date").str.to_date("%d/%m/%Y"),
        cold=pl.col("degree_days").cast(float),
    ).filter(pl.col("day").is_between(*SCHOOLS_SPAN))


KINDS = {"buildings": _buildings, "schools": _schools}


def _on_market_days(rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each series' daily use per kWh of its mean year, and the degree days. The odd missing day is interpolated."""
    rows = rows.with_columns(day=(pl.col("day") - EPOCH).dt.total_days()).sort("series", "day")
    cold = rows.drop_nulls("cold").group_by("day").agg(pl.max("cold")).sort("day")
    early, late = (cold["day"][0] - DAYS).clip(0), (DAYS - cold["day"][-1]).clip(0)
    source = DAYS + REPEAT_DAYS * (np.ceil(early / REPEAT_DAYS) - np.ceil(late / REPEAT_DAYS))
    use = np.stack([np.interp(source, each["day"], each["gas"]) for each in rows.partition_by("series")])
    return use / use.mean(axis=1, keepdims=True) / YEAR, np.interp(source, cold["day"], cold["cold"])


def _factors(use: np.ndarray, cold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ALP and EWCF, from one straight line in degree days. It knows nothing of weekends, holidays or lockdowns."""
    angle = 2 * np.pi * DAYS / SOLAR_YEAR
    seasons = np.stack([np.ones(DAYS.size), np.cos(angle), np.sin(angle)], axis=1)
    normal_cold = (seasons @ np.linalg.lstsq(seasons, cold)[0]).clip(0)
    slope, base = np.polyfit(cold, use.mean(axis=0), 1)
    normal, actual = (max(base, use.mean(axis=0).min()) + slope * each for each in (normal_cold, cold))
    return (normal / normal.mean()).round(6), (actual / normal - 1).round(8)


def _visits(rng: Generator, interval: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The meter and day of every read, in that order."""
    slot = np.arange(EXTRACT_END // MONTHLY + 1)
    phase = rng.random((interval.size, 1)) + JITTER * rng.random((interval.size, slot.size))
    day = ((slot + phase) * interval[:, None]).astype(np.int64)
    read = (day < EXTRACT_END) & (rng.random(day.shape) >= MISSED_READ_SHARE)
    return np.nonzero(read)[0], day[read]


def _aqs(opening: np.ndarray, meter: np.ndarray, day: np.ndarray, kwh: np.ndarray, waalp: np.ndarray) -> np.ndarray:
    """By meter and gas year: from the last read before the review and one about a year older, or rolled forward."""
    aq = np.tile(opening[:, None], GAS_YEAR_STARTS.size)
    key, years = meter * EXTRACT_END + day, np.cumsum(waalp)[day] / YEAR
    for year, review in enumerate(GAS_YEAR_STARTS.clip(0)):
        since, until = (np.searchsorted(key, np.arange(opening.size) * EXTRACT_END + each) for each in (0, review))
        last = until[until > since] - 1
        first = np.maximum(np.searchsorted(key, key[last] - YEAR, side="right") - 1, since[until > since])
        enough = day[last] - day[first] >= FEWEST_REVIEW_DAYS
        first, last = first[enough], last[enough]
        aq[meter[last], year:] = ((kwh[last] - kwh[first]) / (years[last] - years[first]))[:, None]
    return whole(aq).clip(1)


def _meter_feeds(
    rng: Generator, size: np.ndarray, series: np.ndarray, use: np.ndarray, waalp: np.ndarray
) -> Iterator[tuple[str, pl.DataFrame]]:
    mpr_id = MeterPointIds(FIRST_ID).take(size.size)
    usual = rng.choice(list(INTERVAL_SHARES), size.size, p=list(INTERVAL_SHARES.values()))
    interval = np.where(size > MONTHLY_READ_LIMIT, MONTHLY, usual)
    meter, day = _visits(rng, interval)
    kwh = size[meter] * running_sum(use)[series[meter], day + 1]
    index = (rng.uniform(0, 10**DIALS, size.size)[meter] + kwh / KWH_PER_STEP).astype(np.int64)
    aq = _aqs(size * scatter(rng, OPENING_AQ_SPREAD, size.size), meter, day, index * KWH_PER_STEP, waalp)

    follows, gas_year = np.diff(meter, prepend=-1) == 0, gas_year_index(day)
    profile = profile_of(aq[meter, gas_year])
    reads = pl.select(
        MPR_ID=mpr_id[meter],
        START_READ_DATE=dates(np.roll(day, 1), follows),
        METER_READ_DATE=dates(day),
        IMP_IND=pl.lit("N"),
        METER_READ_VAL=index % 10**DIALS,
        METERED_VOL=blank_unless(whole(np.diff(index, prepend=0) * STANDARD_CORRECTION), follows),
        ROUND_THE_CLOCK_IND=np.diff(index // 10**DIALS, prepend=0) * follows,
        AQ=aq[meter, gas_year],
        METER_READ_FREQ=labels(("M", "6", "A"), np.searchsorted((MONTHLY, YEARLY - 1), interval)[meter]),
        SSP_LSP=labels(("SSP", "LSP"), profile != DOMESTIC),
        EUC=euc_codes(LDZ, gas_year, profile),
        READ_TYPE_CODE=pl.lit("U"),
    )
    yield "METER_READS", reads

    fitted = dates(np.full(size.size, GAS_YEAR_STARTS[0]))
    info = pl.select(
        MPR_ID=mpr_id,
        LDZ=pl.lit(LDZ),
        NUM_DIALS=DIALS,
        IMP_IND=pl.lit("N"),
        METER_FITTED_DATE=fitted,
        UNITS=1,
        CORRECTION_FACTOR=STANDARD_CORRECTION,
        STATUS_UPDATE_DATE=fitted,
        METER_STATUS=pl.lit("Live"),
    )
    yield "METER_INFO", info

    meter, gas_year = np.nonzero(np.diff(aq, prepend=0))
    reviews = pl.select(
        MPR_ID=mpr_id[meter],
        AQ_EFFECTIVE_DATE=dates(GAS_YEAR_STARTS[gas_year]),
        EUC=euc_codes(LDZ, gas_year, profile_of(aq[meter, gas_year])),
        AQ=aq[meter, gas_year],
        SITE_TYPE_FLAG=pl.lit("N"),
    )
    yield "ANNUAL_QUANTITY", reviews


def _daily_feeds(metered: np.ndarray, alp: np.ndarray, ewcf: np.ndarray) -> Iterator[tuple[str, pl.DataFrame]]:
    """`metered` is kWh by profile and day. Every profile has the same factors."""
    profile, day = (each.ravel() for each in np.indices(metered.shape))
    rows = pl.select(LDZ=pl.lit(LDZ), EUC=euc_codes(LDZ, gas_year_index(day), profile), GAS_DAY=dates(day))
    yield "FACTORS", rows.with_columns(ALP=alp[day], DAF=1.0, EWCF=ewcf[day], CV=MEAN_CV)
    allocated = whole(metered / (1 - UG_SHARE))
    allocations = rows.select("GAS_DAY", "LDZ", "EUC", ALLOCATED_ENERGY=allocated.ravel())
    yield "ALLOCATIONS", allocations.filter(metered.any(axis=1)[profile])

    went_in, used = (whole(np.bincount(YEAR_OF_DAY[DAYS], each.sum(axis=0))) for each in (allocated, metered))
    balance = pl.select(
        ldz=pl.lit(LDZ),
        formula_year=np.array(YEARS[: used.size]),
        allocation_kwh=went_in,
        metered_kwh=used,
        csep_kwh=0,
        total_ug_kwh=went_in - used,
        balancing_factor_kwh=went_in - used,
        correction_kwh=0,
    )
    yield "truth/balance", balance.filter(pl.col("formula_year").is_in(TRAINING_YEARS))
    days = pl.select(
        ldz=pl.lit(LDZ),
        month=pl.Series(np.datetime64(EPOCH) + DAYS).dt.strftime("%Y-%m"),
        allocation_kwh=allocated.sum(axis=0),
        correction_kwh=0,
        metered_kwh=metered.sum(axis=0),
        csep_kwh=0,
        shift_kwh=0,
        total_ug_kwh=allocated.sum(axis=0) - metered.sum(axis=0),
    )
    yield "truth/months", days.group_by("ldz", "month", maintain_order=True).sum()


def write_market(data_folder: Path, kind: str, meters: int, seed: int, out: Path) -> None:
    """Write one LDZ of `meters` copies of the "buildings" or "schools" to `out`, with its true years and months.

    The snapshots and other small feeds are those of a tiny generated market. Their gas is not in the truth.
    """
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}; got {kind!r}")
    use, cold = _on_market_days(KINDS[kind](data_folder))
    alp, ewcf = _factors(use, cold)
    rng, scaffold = stream(seed, kind), Market(SCAFFOLD_METERS, seed, ldzs=(LDZ,), one_file=True)
    size, series = site_sizes(rng, meters, scaffold.large_share, SITE_SPECIFIC_LIMIT), rng.integers(0, len(use), meters)
    weights = np.zeros((len(PROFILES), len(use)))
    np.add.at(weights, (profile_of(size), series), size)

    generate(scaffold, out)
    for name in ("truth/components", "CONTROL_TOTALS"):
        (out / f"{name}.csv").unlink()
    for feed in EMPTY_FEEDS:
        path = out / f"{feed}.csv"
        path.write_text(path.read_text().partition("\n")[0] + "\n")
    for feed, rows in (
        *_meter_feeds(rng, size, series, use, alp * (1 + ewcf)),
        *_daily_feeds(weights @ use, alp, ewcf),
    ):
        rows.write_csv(out / f"{feed}.csv", float_scientific=False)
    parameters = out / "parameters.toml"
    heading = f"# {meters:,} made-up meters with the daily shapes of real {kind}, seed {seed}.\n"
    parameters.write_text(heading + parameters.read_text().partition("\n")[2])

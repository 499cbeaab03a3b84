"""Spoil a market's delivery in many ways, and see how far UG moves and whether the feed at fault is named.

python -m benchmarks.deliveries [--meters 30000] [--seed 101] [--scenarios present-day,ordinary] [--only TEXT]
python -m benchmarks.deliveries --sound [--seeds 101-103] [--real-data DIR]

UG's move is the larger of the last twelve months' and the whole history's. With --sound, nothing is spoilt, and no
market should be unfit.
"""

import argparse
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from aug_pipeline.assets.assurance import unlisted_meters
from aug_pipeline.assets.reconciliation.months import reconciled_months
from aug_pipeline.assurance.findings import settled
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition, with_ancestors
from aug_pipeline.feeds.models.catalogue import MONTHLY
from aug_pipeline.problems import Finding, InputError
from aug_pipeline.synthetic import SCENARIOS, Market, generate
from benchmarks.reconciled import REAL, write

MATERIAL_MOVE, DATE = 0.1, "%d/%m/%Y"
METER_FEEDS = "ANNUAL_QUANTITY", "METER_READS", "METER_INFO", "NEW_LOST_SITES"
DAY_OF = {
    **dict.fromkeys(("ALLOCATIONS", "UIG", "FACTORS"), "GAS_DAY"),
    "ANNUAL_QUANTITY": "AQ_EFFECTIVE_DATE",
    "METER_READS": "METER_READ_DATE",
    "METER_INFO": "METER_FITTED_DATE",
    "NEW_LOST_SITES": "END_DATE",
    "CSEPS": "FORMULA_YEAR",
    "METER_ERRORS": "START_DATE",
}
Change = Callable[[pl.DataFrame], pl.DataFrame]
EVERYWHERE = pl.lit(True)


class Spoil(NamedTuple):
    """`change` is made to each of `feeds`, of which the first is the one to name."""

    name: str
    feeds: tuple[str, ...]
    change: Change


def of_meters(share: float) -> pl.Expr:
    return pl.col("MPR_ID").hash(1) % 10_000 < share * 10_000


def of_rows(share: float) -> pl.Expr:
    return pl.int_range(pl.len()).hash(1) % 10_000 < share * 10_000


def in_days(feed: str, before_the_end: int, days: int) -> pl.Expr:
    day = pl.col(DAY_OF[feed])
    return (day.max() - day).dt.total_days().is_between(before_the_end - days + 1, before_the_end)


def dropped(where: pl.Expr) -> Change:
    return lambda rows: rows.filter(~where.fill_null(False))


def repeated(where: pl.Expr, *relabelled: pl.Expr) -> Change:
    return lambda rows: pl.concat([rows, rows.filter(where).with_columns(relabelled)])


def changed(value: pl.Expr, where: pl.Expr = EVERYWHERE) -> Change:
    column = value.meta.output_name()
    return lambda rows: rows.with_columns(pl.when(where).then(value).otherwise(column).alias(column))


def scaled(times: float, *columns: str, where: pl.Expr = EVERYWHERE) -> Change:
    return lambda rows: rows.with_columns(pl.col(columns) * pl.when(where).then(times).otherwise(1))


def shifted(days: int) -> Change:
    return lambda rows: rows.with_columns(pl.col(pl.Date) + pl.duration(days=days))


def lagged(days: int, *columns: str) -> Change:
    """Each day takes the figures of an earlier one."""
    series = pl.col("EUC").str.slice(6, 5).str.replace("BND", "B")

    def change(rows: pl.DataFrame) -> pl.DataFrame:
        earlier = pl.col(columns).shift(days).over(series if "EUC" in rows.columns else "LDZ")
        return rows.sort("GAS_DAY").with_columns(earlier.fill_null(pl.col(columns)))

    return change


def frozen(feed: str, column: str, where: pl.Expr) -> Change:
    by = "MPR_ID" if feed == "METER_READS" else "LDZ" if feed == "UIG" else pl.col("EUC").str.slice(6)
    held = pl.when(~where).then(column).forward_fill().over(by).fill_null(pl.col(column))
    return lambda rows: rows.sort(DAY_OF[feed]).with_columns(held)


def meter_spoils() -> Iterator[Spoil]:
    for share in (0.003, 0.01, 0.02, 0.2):
        yield Spoil(f"{share:.1%} of meters dropped everywhere", METER_FEEDS, dropped(of_meters(share)))
    yield Spoil("1% of meters repeated", METER_FEEDS, repeated(of_meters(0.01), pl.col("MPR_ID") + 5 * 10**11))
    for feed in METER_FEEDS:
        for share in (0.02, 0.3):
            yield Spoil(f"{share:.0%} of meters dropped", (feed,), dropped(of_meters(share)))
        yield Spoil("20% of rows dropped", (feed,), dropped(of_rows(0.2)))
        for days in (7, -30, 365):
            yield Spoil(f"shifted {days} days", (feed,), shifted(days))
    yield Spoil("all rows dropped", ("NEW_LOST_SITES",), dropped(EVERYWHERE))
    aqs, reads, index = ("ANNUAL_QUANTITY",), ("METER_READS",), "METER_READ_VAL"
    is_large = (pl.max("AQ").over("MPR_ID") > 1e6) & of_meters(0.3)
    yield Spoil("large sites that are not allocated", (*aqs, *reads), repeated(is_large, pl.col("MPR_ID") + 5 * 10**11))
    for times in (1.02, 0.5):
        yield Spoil(f"AQ times {times}", aqs, scaled(times, "AQ"))
    yield Spoil("1% of meters marked DM", aqs, changed(pl.lit("D").alias("SITE_TYPE_FLAG"), of_meters(0.01)))
    for times in (1.02, 0.99):
        yield Spoil(f"index times {times}", reads, scaled(times, index))
        yield Spoil(f"index and volume times {times}", reads, scaled(times, index, "METERED_VOL"))
        yield Spoil(f"correction factor times {times}", ("METER_INFO",), scaled(times, "CORRECTION_FACTOR"))
    yield Spoil("1% of meters times 10", reads, scaled(10, index, "METERED_VOL", where=of_meters(0.01)))
    yield Spoil("volumes times 1.5", reads, scaled(1.5, "METERED_VOL"))
    yield Spoil("large sites' index uncorrected", reads, scaled(0.5, index, where=pl.max("AQ").over("MPR_ID") > 2e6))
    yield Spoil("units times 10", ("METER_INFO",), scaled(10, "UNITS"))
    yield Spoil("imperial flag lost", ("METER_INFO",), changed(pl.lit("N").alias("IMP_IND")))
    for days in (30, 90, 365):
        yield Spoil(f"last {days} days dropped", reads, dropped(in_days(*reads, days - 1, days)))
    yield Spoil("two months dropped", reads, dropped(in_days(*reads, 200, 60)))
    for share in (0.02, 0.2):
        where = of_meters(share) & in_days(*reads, 364, 365)
        yield Spoil(f"{share:.0%} of indexes frozen for a year", reads, frozen(*reads, index, where))


def daily_spoils() -> Iterator[Spoil]:
    is_homes = pl.col("EUC").str.contains(r"01B(ND)?$")
    for feed, column in (("ALLOCATIONS", "ALLOCATED_ENERGY"), ("UIG", "UIG_ENERGY")):
        day, week, season, year = (in_days(feed, *each) for each in ((60, 1), (60, 7), (180, 120), (364, 365)))
        cell = day & is_homes if feed == "ALLOCATIONS" else day
        for times in (3, 100):
            yield Spoil(f"one cell times {times}", (feed,), scaled(times, column, where=cell))
        for times in (1.003, 0.98, 0.001) if feed == "ALLOCATIONS" else (1.1, 1.3, 0.5, 2, 0.001, 1000, -1):
            yield Spoil(f"times {times}", (feed,), scaled(times, column))
        for times in (1.02,) if feed == "ALLOCATIONS" else (2, 0, 0.001, -1):
            yield Spoil(f"a year times {times}", (feed,), scaled(times, column, where=year))
            yield Spoil(f"four months times {times}", (feed,), scaled(times, column, where=season))
        for words, where in {"a day": day, "four months": season, "1% of rows": of_rows(0.01)}.items():
            yield Spoil(f"{words} dropped", (feed,), dropped(where))
        for words, where in {"a week": week, "four months": season}.items():
            yield Spoil(f"{words} frozen", (feed,), frozen(feed, column, where))
        for days in (1, 30, 365):
            yield Spoil(f"shifted {days} days", (feed,), lagged(days, column))
    allocations, factors = ("ALLOCATIONS",), ("FACTORS",)
    other_code = pl.col("EUC").str.slice(0, 6) + pl.when(pl.col("EUC").str.ends_with("ND")).then(
        pl.lit("01B")
    ).otherwise(pl.lit("01BND"))
    yield Spoil(
        "a week repeated under another EUC", allocations, repeated(in_days(*allocations, 60, 7) & is_homes, other_code)
    )
    yield Spoil("one EUC dropped", allocations, dropped(pl.col("EUC").str.ends_with("03B")))
    for column, times in (("DAF", -1), ("DAF", 2), ("EWCF", 0), ("ALP", 1.05), ("CV", 1.01), ("CV", 0.9)):
        yield Spoil(f"{column} times {times}", factors, scaled(times, column))
    for days in (1, 30, 365):
        yield Spoil(f"shifted {days} days", factors, lagged(days, "ALP", "DAF", "EWCF"))
    yield Spoil("four months of weather frozen", factors, frozen(*factors, "EWCF", in_days(*factors, 180, 120)))


def yearly_spoils() -> Iterator[Spoil]:
    cseps, errors = ("CSEPS",), ("METER_ERRORS",)
    yield Spoil("all rows dropped", cseps, dropped(EVERYWHERE))
    yield Spoil("homes dropped", cseps, dropped(pl.col("EUC").str.contains("01B")))
    yield Spoil("last two years dropped", cseps, dropped(in_days(*cseps, 400, 401)))
    for times in (1.1, 2):
        yield Spoil(f"times {times}", cseps, scaled(times, "TOTAL_AQ"))
    yield Spoil("all rows dropped", errors, dropped(EVERYWHERE))
    yield Spoil("times 30", errors, scaled(30, "ENERGY_KWH"))
    yield Spoil("negated", errors, changed(pl.col("DIRECTION").replace({"OVER": "UNDER", "UNDER": "OVER"})))
    yield Spoil("all rows dropped", ("SUBS",), dropped(EVERYWHERE))
    yield Spoil("times 100", ("FOUND_METERS",), scaled(100, "AQ"))


class Outcome(NamedTuple):
    months: pl.Series
    unfit: list[Finding]
    shifts: int


def outcome_of(folder: Path, home: Path) -> Outcome:
    pipeline = Pipeline(folder, home, method=MONTHLY)
    months = pipeline.ensure(reconciled_months, Partition())
    steps = with_ancestors(unlisted_meters)
    results = [pipeline.ensure(step, part) for step in steps for part in step.partitions(pipeline.parameters)]
    unfit = [each for each in settled(f for result in results for f in result.provenance.findings) if each.makes_unfit]
    return Outcome(months.read().filter(ldz="GB")["total_ug_kwh"], unfit, months.read("shifts").height)


def spoil(market: Path, folder: Path, how: Spoil) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(market, folder, ignore=shutil.ignore_patterns(*(f"{feed}.csv" for feed in how.feeds)))
    for feed in how.feeds:
        rows = pl.read_csv(market / f"{feed}.csv", infer_schema_length=None)
        days = [name for name in rows.columns if name.endswith(("_DATE", "_DAY", "_YEAR"))]
        how.change(rows.with_columns(pl.col(days).cast(pl.String).str.to_date(DATE))).write_parquet(
            folder / f"{feed}.parquet"
        )


def spoilt_deliveries(scenario: str, given: argparse.Namespace, root: Path) -> Iterator[str]:
    market, home = root / scenario, root / f"{scenario}-home"
    settings = {"ldzs": ("EA",), "one_file": True, "daily_read_share": 0.0}
    generate(Market.of_scenario(scenario, given.meters, given.seed, **settings), market)
    sound, material, caught = outcome_of(market, home), 0, 0
    yield f"\n{scenario}\n\n| Feed | Spoilt | UG moves | Told as | Sized, over true |\n|---|---|--:|---|--:|"
    for how in (*meter_spoils(), *daily_spoils(), *yearly_spoils()):
        if not (market / f"{how.feeds[0]}.csv").exists() or not any(
            t in f"{how.feeds[0]} {how.name}" for t in given.only.split(",")
        ):
            continue
        spoil(market, root / "spoilt", how)
        try:
            spoilt = outcome_of(root / "spoilt", home)
        except InputError:
            yield f"| {how.feeds[0]} | {how.name} | | Refused | |"
            material, caught = material + 1, caught + 1
            continue
        move = max((spoilt.months.tail(n).sum() / sound.months.tail(n).sum() - 1 for n in (12, 999)), key=abs)
        named = [found for found in spoilt.unfit if found.feed == how.feeds[0]]
        told = "Unfit: " + ", ".join(sorted({f"{found.code} in {found.feed}" for found in spoilt.unfit}))
        told = told if spoilt.unfit else "Fit, with a shift" if spoilt.shifts else "Fit"
        sized, true = sum(found.effect_kwh or 0 for found in named), spoilt.months.sum() - sound.months.sum()
        if abs(move) > MATERIAL_MOVE:
            material, caught = material + 1, caught + bool(named)
            told = told if named else f"**Missed.** {told}"
        ratio = f"{sized / true:.2f}" if sized and true else ""
        yield f"| {how.feeds[0]} | {how.name} | {move:+,.0%} | {told} | {ratio} |"
    yield f"\n{caught} of the {material} that were refused or moved UG by over {MATERIAL_MOVE:.0%} were caught."


def sound_markets(given: argparse.Namespace, root: Path) -> Iterator[str]:
    first, last = map(int, given.seeds.split("-"))
    yield "| Market | Seed | Shifts | Unfit for |\n|---|--:|--:|---|"
    for name in given.scenarios.split(",") if given.scenarios else [*SCENARIOS, *(REAL if given.real_data else ())]:
        for seed in range(first, last + 1):
            with tempfile.TemporaryDirectory(dir=root) as own:
                write(name, given.meters, seed, Path(own, "input"), given.real_data)
                found = outcome_of(Path(own, "input"), Path(own, "home"))
            yield f"| {name} | {seed} | {found.shifts} | {' '.join(each.seen for each in found.unfit)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--scenarios", help="default: present-day and ordinary or, with --sound, all")
    parser.add_argument("--only", default="", help="the spoils whose feed and name hold one of these, split by commas")
    parser.add_argument("--sound", action="store_true")
    parser.add_argument("--seeds", default="101-103")
    parser.add_argument("--real-data", type=Path, metavar="DIR", help="the files that benchmarks/real_use.py names")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        names = (given.scenarios or "present-day,ordinary").split(",")
        spoilt = (line for name in names for line in spoilt_deliveries(name, given, Path(scratch)))
        for line in sound_markets(given, Path(scratch)) if given.sound else spoilt:
            print(line, flush=True)

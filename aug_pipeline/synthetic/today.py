"""Makes the simulated feeds look like today's: later dates, current EUC codes and monthly AQs."""

import numpy as np
import polars as pl
from numpy.random import Generator

from aug_pipeline.synthetic.draws import scatter
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.timeline import EPOCH, EXTRACT_END, TRAINING_YEARS

DATE, SPLIT_FROM = "%d/%m/%Y", TRAINING_YEARS[2] % 100  # the gas year
KINDS = {"01B": ("ND", "PD", "NI", "PI"), "02B": ("NI", "ND", "PI", "PD")}  # the commonest first
KIND_OF_TWENTIETH = np.repeat(np.arange(4), (16, 2, 1, 1))
MONTHLY_AQ_SPREAD = 0.01
YEAR_COLUMNS = ("Year", "formula_year")
OF_ELECTRICITY = ("SETTLEMENT_VOLUMES", "SETTLEMENT_CALENDAR", "truth/abnormal_adjustments")


def _each_distinct(text: pl.Series, pattern: str, later: pl.Expr) -> pl.Series:
    """Rewrite each distinct value that matches `pattern` with `later`, which finds the groups in the struct `part`."""
    distinct = text.drop_nulls().unique()
    made = pl.select(part=distinct.str.extract_groups(pattern)).select(later).to_series()
    return text.replace_strict(distinct, made.fill_null(distinct), default=None)


def moved_on(name: str, rows: pl.DataFrame, years: int) -> tuple[str, pl.DataFrame]:
    """A file's name and rows with every date moved `years` later. The electricity feeds are left alone, because that
    method's default years assume their dates."""
    if not years or name in OF_ELECTRICITY:
        return name, rows
    before, year, after = (pl.col("part").struct[place] for place in range(3))
    later = pl.format("{}{}{}", before, (year.cast(int) + years).cast(pl.String).str.zfill(2), after)
    changed = []
    for column in rows:
        if column.name in YEAR_COLUMNS or column.name == "GAS_YEAR":
            changed.append(column.cast(int) + years)
        elif column.dtype == pl.Date:
            changed.append(column.dt.offset_by(f"{years}y"))
        elif column.name == "EUC":
            changed.append(_each_distinct(column, r"^(\w\w:E)(\d\d)(.*)$", later))
        elif column.dtype == pl.String and column.name.upper().endswith(("DATE", "DAY", "MONTH", "YEAR")):
            changed.append(_each_distinct(column, r"^((?:\d\d/\d\d/)?)(\d{4})(.*)$", later))
    if name.startswith("snapshots/"):
        name = f"{name[:-7]}{int(name[-7:-3]) + years}{name[-3:]}"
    return name, rows.with_columns(changed)


def with_todays_codes(name: str, rows: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Split the EUC codes of bands 01 and 02 into today's four kinds. All four keep the band's factors, so no energy
    changes."""
    if not market.todays_codes or "EUC" not in rows.columns:
        return rows
    euc = pl.col("EUC")
    band = pl.when(euc.str.slice(4, 2).cast(int) >= SPLIT_FROM).then(euc.str.slice(6))

    def coded(kind: pl.Expr) -> pl.DataFrame:
        endings = (
            pl.when(band == key).then(kind.replace_strict(dict(enumerate(kinds)))) for key, kinds in KINDS.items()
        )
        return rows.with_columns(euc + pl.coalesce(*endings, pl.lit("")))

    if "MPR_ID" in rows.columns:
        return coded(pl.lit(pl.Series(KIND_OF_TWENTIETH)).gather(pl.col("MPR_ID") // 7 % len(KIND_OF_TWENTIETH)))
    if name == "FACTORS":
        return pl.concat(coded(pl.lit(kind)) for kind in range(4)).unique(maintain_order=True)
    return coded(pl.lit(0))


def with_monthly_aqs(rng: Generator, records: pl.DataFrame, last_day: pl.DataFrame) -> pl.DataFrame:
    """Add an AQ record on the first of each month between reviews: the AQ in force, with a little noise. `last_day`
    gives each MPR_ID's last day."""
    day = pl.col("AQ_EFFECTIVE_DATE")
    dated = records.with_columns(day.str.to_date(DATE)).join(last_day, on="MPR_ID").sort("MPR_ID", day)
    until = pl.lit(EPOCH) + pl.duration(days=pl.col("last_day").clip(upper_bound=EXTRACT_END))
    months = pl.date_ranges(
        day.dt.month_start(), day.shift(-1).over("MPR_ID").fill_null(until).dt.month_start(), "1mo", closed="none"
    )
    more = dated.with_columns(months).explode(day.meta.output_name()).drop_nulls().drop("last_day")
    more = more.with_columns(
        day.dt.strftime(DATE), AQ=(more["AQ"] * scatter(rng, MONTHLY_AQ_SPREAD, more.height)).round().cast(int)
    )
    return pl.concat([records, more])

"""Takes a generated market's last month out of its files, to be delivered later as files of its own."""

from pathlib import Path

import polars as pl

MONTH, SUFFIX = "03/2014", "2014-03"
DATED_BY = {"METER_READS": "METER_READ_DATE", "FACTORS": "GAS_DAY", "ALLOCATIONS": "GAS_DAY"}


def _take_month_from(path: Path, column: str) -> pl.DataFrame:
    """Rewrite the file without the month's rows, and return them."""
    names = pl.scan_csv(path).collect_schema().names()
    is_late = pl.col("line").str.contains(rf"^([^,]*,){{{names.index(column)}}}\d\d/{MONTH}")
    lines, kept = pl.scan_lines(path, name="line"), path.with_suffix(".kept")
    early = lines.filter(~is_late).sink_csv(kept, include_header=False, quote_style="never", lazy=True)
    _, late = pl.collect_all([early, lines.filter(is_late)])
    kept.replace(path)
    return late.select(pl.col("line").str.split(",").list.to_struct(fields=names).struct.unnest())


def hold_back(market: Path, later: Path) -> None:
    """Write to `later` the month's reads, factors and allocations, and a new AQ record for each meter read in it."""
    later.mkdir()
    for feed, column in DATED_BY.items():
        rows = pl.concat(_take_month_from(path, column) for path in sorted(market.glob(f"{feed}*.csv")))
        rows.write_csv(later / f"{feed}_{SUFFIX}.csv", quote_style="never")
        if feed == "METER_READS":
            aqs = rows.unique("MPR_ID", keep="first", maintain_order=True).select(
                "MPR_ID", pl.lit(f"31/{MONTH}").alias("AQ_EFFECTIVE_DATE"), "EUC", "AQ", SITE_TYPE_FLAG=pl.lit("N")
            )
            aqs.write_csv(later / f"ANNUAL_QUANTITY_{SUFFIX}.csv")

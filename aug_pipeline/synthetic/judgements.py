"""A few judgements for the demo. `aug generate` writes none, so that its markets' figures rest on the method alone."""

from pathlib import Path

import polars as pl

ROWS_LOOKED_AT = 100


def write_demo_judgements(folder: Path) -> None:
    """Judge the first domestic meter points in a generated market's files."""
    read, record = (
        pl.read_csv(min(folder.glob(f"{feed}*.csv")), infer_schema=False, n_rows=ROWS_LOOKED_AT, glob=False)
        .sort(~pl.col("EUC").str.contains("01B"), maintain_order=True)
        .row(0, named=True)
        for feed in ("METER_READS", "ANNUAL_QUANTITY")
    )
    rows = [
        {"ACTION": "IGNORE_READS", "MPR_ID": read["MPR_ID"], "DATE": read["METER_READ_DATE"]}
        | {"REASON": "Example: the shipper disputes this read."},
        {"ACTION": "SET_AQ", "MPR_ID": record["MPR_ID"], "VALUE": "12000"}
        | {"REASON": "Example: a site visit found a three-bedroom house."},
        {"ACTION": "NOTE", "SUBJECT": "unregistered.extrapolation"}
        | {"REASON": "Example: the snapshots give no cause to depart from the published choice."},
    ]
    signed = {"DECIDED_BY": pl.lit("A. N. Example"), "DECIDED_ON": pl.lit("20/10/2014")}
    pl.DataFrame(rows).with_columns(**signed).write_csv(folder / "JUDGEMENTS.csv")

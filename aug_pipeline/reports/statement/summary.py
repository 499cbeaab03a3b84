"""A published statement, as the terminal shows it."""

import json
from pathlib import Path

import polars as pl

from aug_pipeline.method.balancing import cost_in_pounds
from aug_pipeline.reports.edition import MANIFEST, SYNTHETIC
from aug_pipeline.reports.monthly.contents import SHIFTS_FILE
from aug_pipeline.reports.statement.contents import REFINED, headline_of
from aug_pipeline.reports.statement.files import RECONCILED, TABLE
from aug_pipeline.reports.statement.series import in_gwh
from aug_pipeline.terms import KWH_PER_GWH, NATIONAL, SECTOR_NAMES, SITE_SOURCES, TABLE_ROWS, TOTAL, year_name

NOW = "now"


def summary(files: Path) -> str:
    """The statement whose files are in `files`."""
    manifest = json.loads((files / MANIFEST).read_text(encoding="utf-8"))
    parameters = manifest["parameters"]
    table = pl.read_csv(files / TABLE, infer_schema_length=None, glob=False).filter(ldz=NATIONAL)
    lines = [f"Unidentified Gas for {year_name(parameters['forecast_year'])}, GWh, in {len(parameters['ldzs'])} LDZs"]
    lines += [SYNTHETIC] * manifest["synthetic"]
    lines += [warning["message"] for warning in manifest["warnings"] if warning["code"] == REFINED]
    lines += ["", " " * 34 + "".join(f"{name:>12}" for name in ("Aggregate", *SECTOR_NAMES.values()))]
    for source, *quantities in table.select("source", "^.*_gwh$").iter_rows():
        label = "  " * (source in SITE_SOURCES) + TABLE_ROWS[source]
        lines.append(f"{label:<34}" + "".join(f"{gwh:>12,.3f}" for gwh in quantities))
    if sap := parameters["sap_pence_per_kwh"]:
        cost = table.filter(source=TOTAL).select(cost_in_pounds(pl.col("total_gwh"), sap)).item()
        lines += ["", f"Cost at {sap:g} p/kWh: GBP {cost:,.0f}"]
    if (files / RECONCILED).exists():
        mean = headline_of(pl.read_csv(files / RECONCILED, infer_schema_length=None, glob=False))
        lines += [
            "",
            "Total UG in the mean training year, temporary included, GWh",
            f"  {'By the published method':<32}{mean['published_ug']:>12,.3f}",
            f"  {'By our reconciled estimate':<32}{mean['total_ug']:>12,.3f}"
            f"   95% range {mean['low']:,.3f} to {mean['high']:,.3f}",
        ]
    return "\n".join(lines)


def beside_the_truth(files: Path, truth: Path) -> str:
    """The lines that follow a simulated market's summary: what was planted, and any shift that was found."""
    mean = headline_of(pl.read_csv(files / RECONCILED, infer_schema_length=None, glob=False))
    true = in_gwh(pl.read_csv(truth / "balance.csv", infer_schema_length=None, glob=False))["total_ug"]
    errors = f"published {mean['published_ug'] / true - 1:+.1%}, reconciled {mean['total_ug'] / true - 1:+.1%}"
    lines = [f"  {'Planted in the simulation':<32}{true:>12,.3f}   {errors}"]
    planted = pl.read_csv(truth / "months.csv", infer_schema_length=None, glob=False).filter(pl.col("shift_kwh") != 0)
    if planted.height:
        month = pl.col("month")
        shifts = planted.group_by("ldz").agg(first=month.min(), last=month.max(), energy_kwh=pl.sum("shift_kwh"))
        found = pl.read_csv(files / SHIFTS_FILE, glob=False).select("ldz", "first_month", "last_month", "energy_kwh")
        lines += ["", "Shifts in UG, GWh"]
        for words, rows in (("Planted", shifts), ("Found", found)):
            for ldz, first, last, kwh in rows.iter_rows():
                lines.append(f"  {f'{words}: {ldz}, {first} to {last or NOW}':<32}{kwh / KWH_PER_GWH:>+12,.3f}")
    return "\n".join(lines)

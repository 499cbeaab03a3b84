"""The rows of the AUG table, and the proof that they add up."""

import math
from collections.abc import Iterable

import polars as pl

from aug_pipeline import terms
from aug_pipeline.terms import (
    BALANCING_FACTOR,
    KWH_PER_GWH,
    NATIONAL,
    SHIPPERLESS_UNREGISTERED,
    SITE_SOURCES,
    TOTAL,
    TOTAL_DIRECT,
)

TOLERANCE = {"rel_tol": 1e-9, "abs_tol": 1e-9}

# In the order and the words of the statement's table 5.
DIRECT_ROWS = {
    terms.IGT_CSEPS: "iGT CSEPs",
    SHIPPERLESS_UNREGISTERED: "Shipperless/Unregistered",
    **{name: title for title, name in terms.CATEGORIES.items() if name in terms.SNAPSHOT_SOURCES},
    terms.SHIPPERLESS_UNDER_12M: "Shipperless <12 Months",
    terms.METER_ERRORS: "Meter Errors",
}
TOTAL_ROWS = {
    TOTAL_DIRECT: "Total Directly Measured",
    BALANCING_FACTOR: "Balancing Factor (Theft + Other)",
    TOTAL: "Total",
}
TABLE_ROWS = DIRECT_ROWS | TOTAL_ROWS
SOURCE_NAMES = TABLE_ROWS | {"detected_theft": "Detected Theft"}
DIRECT_SOURCES = (terms.IGT_CSEPS, *SITE_SOURCES, terms.METER_ERRORS, "detected_theft")


def name_of(source: str) -> str:
    """A source's words in the reports. A component added as `open_bypasses` is "Open Bypasses"."""
    return SOURCE_NAMES.get(source) or source.replace("_", " ").title()


def added_sources(sources: Iterable[str]) -> list[str]:
    """Those of the sources that the published method does not have."""
    return sorted(set(sources) - SOURCE_NAMES.keys())


def row_order(sources: Iterable[str]) -> list[str]:
    """The table's rows. Any added sources come after the published ones, and before the totals."""
    return [*DIRECT_ROWS, *added_sources(sources), *TOTAL_ROWS]


def faults_in_sums(table: pl.DataFrame, components: pl.DataFrame) -> list[str]:
    """Where the table's totals are not the sums of its rows, or leave out some of the forecast year's `components`."""
    faults, sums = [], (SHIPPERLESS_UNREGISTERED, TOTAL_DIRECT, TOTAL)
    for (ldz,), own in table.group_by("ldz", maintain_order=True):
        gwh = dict(own["source", "total_gwh"].rows())
        lines = {source: value for source, value in gwh.items() if source not in sums}
        permanent = (components if ldz == NATIONAL else components.filter(ldz=ldz))["permanent_kwh"]
        for total, what, expected in (
            (SHIPPERLESS_UNREGISTERED, "its rows", sum(lines[source] for source in SITE_SOURCES)),
            (TOTAL_DIRECT, "its rows", sum(lines.values()) - lines[BALANCING_FACTOR]),
            (TOTAL_DIRECT, "the components' permanent gas", float(permanent.sum()) / KWH_PER_GWH),
            (TOTAL, "its rows", sum(lines.values())),
            (TOTAL, "its sectors", sum(own.filter(source=TOTAL).drop("ldz", "source", "total_gwh").row(0))),
        ):
            if not math.isclose(gwh[total], expected, **TOLERANCE):
                faults.append(
                    f"{ldz}'s {TABLE_ROWS[total]} is {gwh[total]:,.6f} GWh, against {expected:,.6f} from {what}"
                )
    return faults

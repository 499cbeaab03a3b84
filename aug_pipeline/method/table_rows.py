"""The rows of the AUG table, from the declared components, and the proof that they add up."""

import math
from collections.abc import Iterator

import polars as pl

from aug_pipeline.method.components import COMPONENTS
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


def _rows() -> Iterator[tuple[str, str]]:
    for each in (each for each in COMPONENTS if each.is_permanent):
        if each.name == SITE_SOURCES[0]:
            yield SHIPPERLESS_UNREGISTERED, "Shipperless/Unregistered"
        yield each.name, each.title


DIRECT_SOURCES = tuple(each.name for each in COMPONENTS)
DIRECT_ROWS = dict(_rows())
TABLE_ROWS = DIRECT_ROWS | {
    TOTAL_DIRECT: "Total Directly Measured",
    BALANCING_FACTOR: "Balancing Factor (Theft + Other)",
    TOTAL: "Total",
}
SOURCE_NAMES = TABLE_ROWS | {each.name: each.title for each in COMPONENTS}


def faults_in_sums(table: pl.DataFrame, components: pl.DataFrame) -> list[str]:
    """Where the table's totals are not the sums of its rows, or leave out some of the forecast year's `components`."""
    faults, sums = [], (SHIPPERLESS_UNREGISTERED, TOTAL_DIRECT, TOTAL)
    for (ldz,), own in table.group_by("ldz", maintain_order=True):
        gwh = dict(own["source", "total_gwh"].rows())
        parts = {source: value for source, value in gwh.items() if source not in sums}
        permanent = (components if ldz == NATIONAL else components.filter(ldz=ldz))["permanent_kwh"]
        for total, what, expected in (
            (SHIPPERLESS_UNREGISTERED, "its rows", sum(parts[source] for source in SITE_SOURCES)),
            (TOTAL_DIRECT, "its rows", sum(parts.values()) - parts[BALANCING_FACTOR]),
            (TOTAL_DIRECT, "the components' permanent gas", float(permanent.sum()) / KWH_PER_GWH),
            (TOTAL, "its rows", sum(parts.values())),
            (TOTAL, "its sectors", sum(own.filter(source=TOTAL).drop("ldz", "source", "total_gwh").row(0))),
        ):
            if not math.isclose(gwh[total], expected, **TOLERANCE):
                faults.append(
                    f"{ldz}'s {TABLE_ROWS[total]} is {gwh[total]:,.6f} GWh, against {expected:,.6f} from {what}"
                )
    return faults

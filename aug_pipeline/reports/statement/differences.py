"""What `aug diff` prints: two published folders, side by side."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from aug_pipeline.method.comparison import NEGLIGIBLE_GWH, SECTORS, bridge_movements, movements
from aug_pipeline.method.table_rows import name_of
from aug_pipeline.parameters.declaring import dotted
from aug_pipeline.parameters.statement import Checks
from aug_pipeline.problems import InputError, Problem
from aug_pipeline.reports.audit_record import MANIFEST
from aug_pipeline.reports.statement.files import BALANCE, COMPONENTS, TABLE
from aug_pipeline.reports.statement.workbook.balance import BRIDGE
from aug_pipeline.reports.terminal import in_columns, wrapped
from aug_pipeline.store.digests import sha256
from aug_pipeline.terms import NATIONAL, SECTOR_NAMES, TOTAL, year_name

HEADINGS = {TOTAL: "Aggregate", **SECTOR_NAMES}
LINES = BRIDGE | {"correction": "Plus known corrections"}
MOST_MATERIAL_LINES = 40
SECOND_TEST = "Section 3.4's second test, that the change's range excludes zero, is the expert's to judge."


@dataclass(frozen=True)
class Published:
    folder: Path
    manifest: dict[str, Any]
    table: pl.DataFrame
    balance: pl.DataFrame
    title: str = ""

    def components(self) -> pl.DataFrame:
        return _unaltered(self.folder, COMPONENTS, self.manifest["outputs"].get(COMPONENTS))

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(dotted(self.manifest["parameters"]))

    def __str__(self) -> str:
        data = ", synthetic data" if self.manifest["synthetic"] else ""
        return f"{self.title or self.folder} ({year_name(self.parameters['forecast_year'])}{data})"


def _unaltered(folder: Path, name: str, digest: str | None) -> pl.DataFrame:
    if not (folder / name).is_file() or sha256(folder / name) != digest:
        cause = f"is not the file that {MANIFEST} describes. `aug statements` lists the originals."
        raise InputError(Problem(cause, str(folder / name)))
    return pl.read_csv(folder / name, infer_schema_length=None, glob=False)


def open_published(folder: Path) -> Published:
    """Load a published statement's folder. Raises InputError if it is incomplete, or if its table or balance no longer
    matches the manifest's digest."""
    if (folder / "INCOMPLETE.txt").exists():
        raise InputError(Problem("is incomplete, because publishing was cut short. Run again.", str(folder)))
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        hashes = {name: manifest["outputs"][name] for name in (TABLE, BALANCE)}
    except (OSError, ValueError, LookupError, TypeError):
        cause = "is missing, or is not a statement's. Give a folder that `aug run` wrote or `aug statements` lists."
        raise InputError(Problem(cause, str(folder / MANIFEST))) from None
    return Published(
        folder, manifest, _unaltered(folder, TABLE, hashes[TABLE]), _unaltered(folder, BALANCE, hashes[BALANCE])
    )


def materiality(new: Published) -> float:
    return new.parameters.get("checks.materiality_gwh", Checks().materiality_gwh)


def causes(old: Published, new: Published) -> Iterator[str]:
    """Yield a line for each input, parameter, --as-at month, version or code digest that differs between the two."""
    before, after = old.manifest["inputs"], new.manifest["inputs"]
    for name in sorted(before | after):
        if before.get(name) != after.get(name):
            yield f"Input {name} {'is new' if name not in before else 'changed' if name in after else 'is gone'}"
    for name in sorted(old.parameters | new.parameters):
        values = [json.dumps(each.parameters.get(name)) for each in (old, new)]
        if values[0] != values[1]:
            yield f"Parameter {name}: {' to '.join(values)}"
    for name, words in {"as_at": "--as-at", "version": "Version", "code": "Digest of the code"}.items():
        if old.manifest.get(name) != new.manifest.get(name):
            yield f"{words}: {old.manifest.get(name) or 'none'} to {new.manifest.get(name) or 'none'}"


def _by(moved: pl.DataFrame, heading: str, row: str, named: Callable[[str], str]) -> list[str]:
    """A text table with a line for each value of `row`: the old and new aggregates, and the change in each sector."""

    def cell(value: float | None, sign: str = "") -> str:
        return "absent" if value is None else f"{value:{sign}z,.3f}"

    lines = [[heading, "Old", "New", *(f"{HEADINGS[sector]}  " for sector in SECTORS)]]
    for (name,), cells in moved.group_by(row, maintain_order=True):
        changes = [cell(gwh, "+") + (" *" if mark else "  ") for gwh, mark in cells["change_gwh", "material"].rows()]
        lines.append([named(name), *map(cell, cells["old_gwh", "new_gwh"].row(0)), *changes])
    return in_columns(lines)


def change_since(old: Published, new: Published) -> tuple[float, list[str]]:
    """The change in the table's national total, in GWh, and the differences in inputs, parameters and code."""
    before, after = (each.table.filter(ldz=NATIONAL, source=TOTAL)["total_gwh"].item() for each in (old, new))
    return after - before, list(causes(old, new))


def compare(old: Published, new: Published) -> tuple[pl.DataFrame, str]:
    """Compare two statements. Returns the change in every cell of the table, and the text that `aug diff` prints."""
    limit = materiality(new)
    moved = movements(old.table, new.table, limit)
    lines = [f"Old: {old}", f"New: {new}", "", "What differs in their inputs, parameters and code:"]
    lines += [f"  {cause}" for cause in causes(old, new)] or [
        "  Nothing: the inputs, parameters and code are the same."
    ]
    if (moved["change_gwh"].abs() < NEGLIGIBLE_GWH).fill_null(False).all():
        return moved, "\n".join([*lines, "", "No figure in the table moved."])
    lines += ["", *_by(moved.filter(ldz=NATIONAL), "Change by source, GWh", "source", name_of)]
    lines += ["", *_by(moved.filter(pl.col("ldz") != NATIONAL, source=TOTAL), "Change by LDZ, GWh", "ldz", str)]
    bridge = bridge_movements(old.balance, new.balance).sort(pl.col("line") == "balancing_factor", maintain_order=True)
    rows = ([LINES.get(line, line), f"{a:z,.3f}", f"{b:z,.3f}", f"{c:+z,.3f}"] for line, a, b, c in bridge.iter_rows())
    lines += ["", *in_columns([["Mean training year, GWh", "Old", "New", "Change"], *rows])]
    material = moved.filter("material").sort(-pl.col("change_gwh").abs(), maintain_order=True)
    lines += ["", f"* Material, at {limit:g} GWh or more: {material.height or 'none'} of {moved.height} figures."]
    lines += [
        f"  {ldz}, {name_of(source)}, {HEADINGS[sector]}: {gwh:+,.3f}"
        for ldz, source, sector, gwh in material["ldz", "source", "sector", "change_gwh"].rows()[:MOST_MATERIAL_LINES]
    ]
    lines += ["  --csv gives the rest."] if material.height > MOST_MATERIAL_LINES else []
    lines += wrapped(SECOND_TEST) if material.height else []
    return moved, "\n".join(lines)

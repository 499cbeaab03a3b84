"""Reads a daily demand or CWV series from a file, for `aug demand predict`."""

from pathlib import Path

import polars as pl

from aug_pipeline.demand import weather
from aug_pipeline.feeds.models import demand as models
from aug_pipeline.feeds.models.units import ENERGY, wording_of
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.guidance import guided
from aug_pipeline.feeds.reading.layout.block import Block
from aug_pipeline.feeds.reading.layout.header import plain
from aug_pipeline.feeds.reading.layout.stated_units import UNIT_COLUMN
from aug_pipeline.feeds.reading.layout.tables import blocks, has_header
from aug_pipeline.feeds.reading.reader import read_table
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.parameters.reading import Reading
from aug_pipeline.problems import InputError, Problem, notice


def read_series(path: Path, name: str, reading: Reading, item: str | None = None) -> tuple[pl.DataFrame, str | None]:
    """A file's daily `demand` or `cwv`, from a portal export or a plain table, and its unit if it states one.

    Any unit of energy becomes kWh.
    """
    file, table = FeedFile(path, path.name), next(guided(f, reading) for f in models.PLAIN_SERIES if name in f.columns)
    portal = guided(models.PORTAL_EXPORT, reading)
    is_export = has_header(portal, file)
    block, column = next(blocks(portal if is_export else table, file, Remarks())), "value" if is_export else name
    if not is_export:
        rows, item = read_table(table, [file]).rows, ""
    else:
        exported = weather.latest_values(read_table(portal, [file]).rows, path.name)
        rows = weather.one_series(exported, name, path.name, item)
        item = weather.item_wanted(exported, name, path.name, item)
    if not rows[name].count():
        headers = " and ".join(column.header for column in table.columns.values())
        raise InputError(Problem(f"has no {name} values. Give a portal export, or the columns {headers}.", path.name))
    if name == "demand" and (negative := rows.filter(pl.col(name) < 0)).height:
        raise InputError(Problem(f"has negative demand on {negative['gas_day'][0]:%d/%m/%Y}. Correct it.", path.name))
    said = block.units.stated[column].words if column in block.units.stated else ""
    heading = f"{item}, {block.header.cells[block.header.places[column]]}, {said}"
    stated = wording_of(heading).units or _unit_beside(block, item or "")
    if name == "demand" and stated and stated[0] in ENERGY:
        if stated[0] != "kWh":
            notice("unit_converted", f"{path.name}: demand is converted from {stated[0]} to kWh.")
        return rows.with_columns(pl.col(name) * ENERGY[stated[0]]), "kWh"
    return rows, next(iter(stated), None)


def _unit_beside(block: Block, item: str) -> list[str]:
    """The units named in a unit column or, failing that, in the title rows above the header."""
    cells, header = block.cells, block.header
    if item:
        cells = cells.filter(pl.col(str(header.places["data_item"])).str.to_uppercase().str.strip_chars() == item)
    places = [place for place in header.unused if UNIT_COLUMN.fullmatch(plain(header.cells[place]))]
    named = sorted(
        {u for place in places for text in cells[str(place)].drop_nulls().unique() for u in wording_of(text).units}
    )
    if len(named) > 1:
        raise InputError(Problem(f"has its figures in {' and '.join(named)}. Give them in one unit.", block.source))
    return named or list(wording_of(", ".join(cell for row in header.above for cell in row)).units)

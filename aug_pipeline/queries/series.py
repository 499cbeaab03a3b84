"""Reading one daily series, for a prediction."""

from pathlib import Path

import polars as pl

from aug_pipeline.demand import weather
from aug_pipeline.feeds.models import demand as models
from aug_pipeline.feeds.reading.containers import blocks
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.guidance import guided
from aug_pipeline.feeds.reading.header import Block, plain
from aug_pipeline.feeds.reading.reader import read_table
from aug_pipeline.feeds.reading.scales import UNIT_COLUMN
from aug_pipeline.feeds.reading.units import ENERGY, units_in
from aug_pipeline.parameters.reading import Reading
from aug_pipeline.problems import InputError, Problem, notice


def read_series(path: Path, name: str, reading: Reading, item: str | None = None) -> tuple[pl.DataFrame, str | None]:
    """A file's daily `demand` or `cwv`, from a portal export or a plain table, and its unit if it states one.

    Any unit of energy becomes kWh.
    """
    file, table = FeedFile(path, path.name), next(guided(f, reading) for f in models.PLAIN_SERIES if name in f.columns)
    portal = guided(models.PORTAL_EXPORT, reading)
    try:
        block, column = next(blocks(portal, file)), "value"
    except InputError:
        rows, block, column, item = read_table(table, [file]).rows, next(blocks(table, file)), name, ""
    else:
        exported = weather.latest_values(read_table(portal, [file]).rows, path.name)
        rows = weather.one_series(exported, name, path.name, item)
        item = weather.item_wanted(exported, name, path.name, item)
    if not rows[name].count():
        headers = " and ".join(column.header for column in table.columns.values())
        raise InputError(Problem(f"has no {name} values. Give a portal export, or the columns {headers}.", path.name))
    if name == "demand" and (negative := rows.filter(pl.col(name) < 0)).height:
        raise InputError(Problem(f"has negative demand on {negative['gas_day'][0]:%d/%m/%Y}. Correct it.", path.name))
    stated = units_in(f"{item}, {block.header.cells[block.header.places[column]]}") or _unit_beside(block, item)
    if name == "demand" and stated and stated[0] in ENERGY:
        if stated[0] != "kWh":
            notice("unit_converted", f"{path.name}: demand is converted from {stated[0]} to kWh.")
        return rows.with_columns(pl.col(name) * ENERGY[stated[0]]), "kWh"
    return rows, next(iter(stated), None)


def _unit_beside(block: Block, item: str) -> list[str]:
    """In a unit column, or a title."""
    cells, header = block.cells, block.header
    if item:
        cells = cells.filter(pl.col(str(header.places["data_item"])).str.to_uppercase().str.strip_chars() == item)
    places = [place for place in header.unused if UNIT_COLUMN.fullmatch(plain(header.cells[place]))]
    named = sorted(
        {unit for place in places for text in cells[str(place)].drop_nulls().unique() for unit in units_in(text)}
    )
    if len(named) > 1:
        raise InputError(Problem(f"has its figures in {' and '.join(named)}. Give them in one unit.", block.source))
    return named or units_in(", ".join(cell for row in header.above for cell in row))

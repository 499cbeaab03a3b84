"""Which unit each of a source's columns is in: by `[reading.units]`, a unit column, a row of units, or its header."""

import re
from collections.abc import Sequence

import polars as pl

from aug_pipeline.feeds.models.feed import Column, Feed
from aug_pipeline.feeds.reading import units
from aug_pipeline.feeds.reading.header import Block, plain, to_paste
from aug_pipeline.feeds.reading.remarks import Remarks
from aug_pipeline.problems import InputError, Problem

UNIT_COLUMN = re.compile(r"(?:ENERGY|AQ|PRICE|VALUE)?(?:UNITS?|UOM)(?:OFMEASURE(?:MENT)?)?")
DESCRIBES_A_COLUMN = re.compile(r"\(.*\)|\[.*\]|[DMY]{2,4}(?:[/.-]?[DMY]{2,4}){1,2}|Y/N|-|UNITS?:?|DATE|TEXT|°?C", re.I)


class Scales:
    """`factors` has each column's multiplier. With a unit column, it is that of the latest row."""

    def __init__(self, feed: Feed, block: Block, remarks: Remarks) -> None:
        self.feed, self.source, self.remarks, header = feed, block.source, remarks, block.header
        present = {name: feed.columns[name] for name in header.places}
        self._columns = {name: column for name, column in present.items() if units.kind_of(column)}
        self._main = [c for c in self._columns.values() if c.is_vital and c.name not in feed.told.units]
        self.row_of_units = self._row_of_units(block)
        self.place = self._unit_column(block)
        self.factors: dict[str, float] = {}
        self._stated: dict[str, str] = {}
        for name, column in self._columns.items():
            place = header.places[name]
            below = (block.cells[str(place)][0] or "") if self.row_of_units else ""
            found = units.units_in(feed.told.units.get(name, "")) or units.units_in(below)
            self._stated[name] = unit = (found or units.units_in(header.cells[place]) or [column.reading.unit])[-1]
            self.factors[name] = self._factor(unit, column, header.row)
        for row, cells in enumerate(header.above, 1):
            self.refuse_contradiction(cells, row)
        self.refuse_contradiction([re.sub(r"\d", "", block.source.rpartition("/")[2])], None)

    def _row_of_units(self, block: Block) -> int | None:
        row, *cells = block.cells.row(0) if block.cells.height else (None,)
        filled = [cell.strip() for cell in cells if cell and cell.strip()]
        bare = [cell for cell in filled if not DESCRIBES_A_COLUMN.fullmatch(cell)]
        are_units = all(units.units_in(cell) and not plain(units.without_unit(cell)) for cell in bare)
        return row if are_units and any(re.search("[A-Za-z]", cell) for cell in filled) else None

    def _unit_column(self, block: Block) -> int | None:
        for place in block.header.unused:
            if self._main and UNIT_COLUMN.fullmatch(plain(block.header.cells[place])):
                named = (
                    unit for text in block.cells[str(place)].drop_nulls().unique() for unit in units.units_in(text)
                )
                if any(units.could_be_of(unit, column) for unit in named for column in self._main):
                    return place
        return None

    def _factor(self, unit: str, column: Column, row: int | None) -> float:
        factor = units.factor_of(unit, column)
        if factor is None:
            cause = f"is in {unit}, which cannot be converted. Give it in one of: {units.known_units(column)}."
            raise InputError(Problem(cause, self.source, row, column.header))
        if factor != 1:
            self.remarks.add(
                "unit_converted", f"{column.header} is converted from {unit} to {column.reading.unit}", self.source
            )
        return factor

    def refuse_contradiction(self, cells: Sequence[str | None], row: int | None) -> None:
        """A title, a footnote or a name that gives another unit than a column's is too vague to act on."""
        text = " ".join(filter(None, cells)).strip()
        for column in self._main if self.place is None else ():
            named = [unit for unit in units.units_in(text) if units.could_be_of(unit, column)]
            if named and self._stated[column.name] not in named:
                cause = f"says {named[0]}, but {column.header} would be read in {self._stated[column.name]}."
                fix = to_paste("units", self.feed, column.header, named[0])
                raise InputError(Problem(f"{cause} Say which is right{fix}", self.source, row, value=text))

    def of_rows(self, cells: pl.DataFrame) -> dict[str, float | pl.Series]:
        """The multipliers that are not 1. A row's is null if its unit is blank or unknown."""
        found: dict[str, float | pl.Series] = {name: factor for name, factor in self.factors.items() if factor != 1}
        text = cells[str(self.place)] if self.place is not None else pl.Series(dtype=pl.String)
        for column in self._main:
            known = {
                unit: self._factor(unit, column, None)
                for unit in text.drop_nulls().unique().sort()
                if units.factor_of(unit, column)
            }
            named = (unit for each in text.drop_nulls().unique() for unit in units.units_in(each))
            if any(units.could_be_of(unit, column) for unit in named) or (len(self._main) == 1 and len(text)):
                found[column.name] = factors = text.replace_strict(known, default=None, return_dtype=pl.Float64)
                self.factors[column.name] = next(iter(factors.drop_nulls().tail(1)), self.factors[column.name])
        return found

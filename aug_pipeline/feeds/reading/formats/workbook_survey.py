"""Scan a workbook for what calamine omits: its extent, errors, uncalculated formulas, formats and ODS merges."""

import io
import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from aug_pipeline.feeds.reading.formats.number_formats import BUILT_IN, Shown, shown_as, shown_by

Cell = tuple[int, int]  # row and column, from 0
UNCALCULATED = "=(a formula that was never calculated)"
CHUNK_BYTES = 1 << 23
_WIDE = re.compile(rb' r="([A-Z]{3,})(\d+)"')
_ODD = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")
_CELL = re.compile(rb"<(?:\w+:)?c( [^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)")


@dataclass
class Survey:
    """One sheet's scan. `too_wide` is the first row with a cell beyond the column limit. `texts` fill in the errors and
    uncalculated formulas that calamine leaves blank. `zeros` are the formulas whose stored result is 0, and
    `calculated` the columns that have a formula with another result."""

    too_wide: int | None = None
    texts: dict[Cell, str] = field(default_factory=dict)
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)
    shown: dict[Cell, Shown] = field(default_factory=dict)
    zeros: list[Cell] = field(default_factory=list)
    calculated: set[int] = field(default_factory=set)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _local(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    return element.tag.rpartition("}")[2], {key.rpartition("}")[2]: value for key, value in element.items()}


def _styles(archive: zipfile.ZipFile) -> dict[bytes, Shown]:
    """The cell styles whose number format adds a unit or a scale, keyed by style index."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    parts = {_local(part)[0]: part for part in ElementTree.fromstring(archive.read("xl/styles.xml"))}
    codes = BUILT_IN | {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in parts.get("numFmts", ())}
    styles = (shown_by(codes.get(int(style.get("numFmtId", 0)), "0")) for style in parts.get("cellXfs", ()))
    return {b"%d" % number: shown for number, shown in enumerate(styles) if shown}


def _see(xml: bytes, survey: Survey, styles: dict[bytes, Shown], most_columns: int) -> None:
    for found in _WIDE.finditer(xml):
        if survey.too_wide is None and _column_number(found[1]) > most_columns:
            is_filled = not xml[found.end() : xml.find(b">", found.end())].endswith(b"/")
            survey.too_wide = int(found[2]) if is_filled else None
    for attributes, content in _CELL.findall(xml) if styles or _ODD.search(xml) else ():
        if not (place := re.search(rb"""\br=["']([A-Z]+)(\d+)""", attributes)):
            continue
        cell, value = (int(place[2]) - 1, _column_number(place[1]) - 1), _VALUE.search(content)
        kind, style = (re.search(rb"""\b%s=["'](\w+)""" % name, attributes) for name in (b"t", b"s"))
        is_error, is_number, is_formula = kind and kind[1] == b"e", not kind or kind[1] == b"n", _ODD.search(content)
        if is_error or (is_number and is_formula and not value):
            survey.texts[cell] = value[1].decode() if value else UNCALCULATED
        elif is_formula and value:
            survey.zeros.append(cell) if value[1] == b"0" else survey.calculated.add(cell[1])
        if is_number and style and style[1] in styles:
            survey.shown[cell] = styles[style[1]]


def of_xlsx(archive: zipfile.ZipFile, most_columns: int) -> tuple[dict[str, Survey], bool]:
    """Each sheet's survey, and whether its days count from 1904."""
    book = [_local(element) for element in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter()]
    links = {
        link.get("Id"): link.get("Target", "")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    surveys, styles = {}, _styles(archive)
    # A program that cannot calculate stores 0 for every formula, and asks Excel to work them out on opening.
    awaits_calculation = any(attributes.get("fullCalcOnLoad") in ("1", "true") for _, attributes in book)
    for sheet in (attributes for tag, attributes in book if tag == "sheet"):
        surveys[sheet["name"]], rest = Survey(), b""
        with archive.open(posixpath.normpath(posixpath.join("/xl", links[sheet["id"]])).lstrip("/")) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                whole, mark, rest = (rest + chunk).rpartition(b"row>")
                _see(whole + mark, surveys[sheet["name"]], styles, most_columns)
    for survey in surveys.values() if awaits_calculation else ():
        survey.texts |= {cell: UNCALCULATED for cell in survey.zeros if cell[1] not in survey.calculated}
    return surveys, any(attributes.get("date1904") in ("1", "true") for _, attributes in book)


def of_ods(archive: zipfile.ZipFile, most_columns: int) -> dict[str, Survey]:
    surveys, survey, row, column = {}, Survey(), 0, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag = element.tag.rpartition("}")[2]
        if tag in ("table-cell", "covered-table-cell"):
            cell = _local(element)[1]
            down, across = (int(cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            survey.merges += [((row, column), (row + down, column + across))] if down else []
            if cell.get("value-type") == "error" or ("formula" in cell and not ("value-type" in cell or len(element))):
                survey.texts[row, column] = "".join(element.itertext()) or UNCALCULATED
            elif "value" in cell and (
                shown := shown_as("".join(element.itertext()), float(cell["value"]), cell["value-type"] == "percentage")
            ):
                repeated = range(min(int(cell.get("number-columns-repeated", 1)), most_columns))
                survey.shown |= {(row, column + more): shown for more in repeated}
            column += int(cell.get("number-columns-repeated", 1))
            if column > most_columns and "value-type" in cell:
                survey.too_wide = survey.too_wide or row + 1
        elif tag == "table-row":
            row, column = row + int(_local(element)[1].get("number-rows-repeated", 1)), 0
            element.clear()
        elif tag == "table":
            surveys[_local(element)[1]["name"]], survey, row = survey, Survey(), 0
    return surveys


def of_xls(path: Path) -> dict[str, Survey]:
    import xlrd  # only this old format needs it

    try:
        book = xlrd.open_workbook(
            str(path), io.StringIO(), formatting_info=True, ragged_rows=True, ignore_workbook_corruption=True
        )
        styles = [shown_by(getattr(book.format_map.get(xf.format_key), "format_str", "") or "") for xf in book.xf_list]
    except Exception as error:  # xlrd lets any kind escape from a damaged file
        raise ValueError(str(error) or type(error).__name__) from None
    surveys = {}
    for sheet in book.sheets():
        survey = surveys[sheet.name] = Survey()
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    survey.texts[row, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
                elif cell.ctype == xlrd.XL_CELL_NUMBER and (shown := styles[cell.xf_index]):
                    survey.shown[row, column] = shown
    return surveys

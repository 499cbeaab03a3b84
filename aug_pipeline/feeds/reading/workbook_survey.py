"""What calamine does not tell of a workbook: its extent before loading, errors, uncalculated formulas, ODS merges."""

import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

Cell = tuple[int, int]  # row and column, from 0
UNCALCULATED = "=(a formula that was never calculated)"
CHUNK_BYTES = 1 << 23
_WIDE = re.compile(rb' r="([A-Z]{3,})(\d+)"')
_ODD = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[ >/]""")
_CELL = re.compile(rb"<(?:\w+:)?c( [^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v(?: [^>]*)?>([^<]+)")


@dataclass
class Survey:
    """`too_wide` is the first row that has a cell far to the right. `texts` stand in for what calamine leaves blank."""

    too_wide: int | None = None
    texts: dict[Cell, str] = field(default_factory=dict)
    merges: list[tuple[Cell, Cell]] = field(default_factory=list)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _local(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    return element.tag.rpartition("}")[2], {key.rpartition("}")[2]: value for key, value in element.items()}


def _see(xml: bytes, survey: Survey, most_columns: int) -> None:
    for found in _WIDE.finditer(xml):
        if survey.too_wide is None and _column_number(found[1]) > most_columns:
            is_filled = not xml[found.end() : xml.find(b">", found.end())].endswith(b"/")
            survey.too_wide = int(found[2]) if is_filled else None
    for attributes, content in _CELL.findall(xml) if _ODD.search(xml) else ():
        place, value = re.search(rb"""\br=["']([A-Z]+)(\d+)""", attributes), _VALUE.search(content)
        kind = re.search(rb"""\bt=["'](\w+)""", attributes)
        is_error, is_number = kind and kind[1] == b"e", not kind or kind[1] == b"n"
        if place and (is_error or (is_number and not value and _ODD.search(content))):
            survey.texts[int(place[2]) - 1, _column_number(place[1]) - 1] = value[1].decode() if value else UNCALCULATED


def of_xlsx(archive: zipfile.ZipFile, most_columns: int) -> tuple[dict[str, Survey], bool]:
    """Each sheet's survey, and whether its days count from 1904."""
    book = [_local(element) for element in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter()]
    links = {
        link.get("Id"): link.get("Target", "")
        for link in ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    surveys = {}
    for sheet in (attributes for tag, attributes in book if tag == "sheet"):
        surveys[sheet["name"]], rest = Survey(), b""
        with archive.open(posixpath.normpath(posixpath.join("/xl", links[sheet["id"]])).lstrip("/")) as stream:
            while chunk := stream.read(CHUNK_BYTES):
                whole, mark, rest = (rest + chunk).rpartition(b"row>")
                _see(whole + mark, surveys[sheet["name"]], most_columns)
    return surveys, any(attributes.get("date1904") in ("1", "true") for _, attributes in book)


def of_ods(archive: zipfile.ZipFile, most_columns: int) -> dict[str, Survey]:
    surveys, survey, row, column = {}, Survey(), 0, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag = element.tag.rpartition("}")[2]
        if tag in ("table-cell", "covered-table-cell"):
            cell = _local(element)[1]
            down, across = (int(cell.get(f"number-{way}-spanned", 1)) - 1 for way in ("rows", "columns"))
            survey.merges += [((row, column), (row + down, column + across))] * bool(down)
            if cell.get("value-type") == "error" or ("formula" in cell and not ("value-type" in cell or len(element))):
                survey.texts[row, column] = "".join(element.itertext()) or UNCALCULATED
            column += int(cell.get("number-columns-repeated", 1))
            if column > most_columns and "value-type" in cell:
                survey.too_wide = survey.too_wide or row + 1
        elif tag == "table-row":
            row, column = row + int(_local(element)[1].get("number-rows-repeated", 1)), 0
            element.clear()
        elif tag == "table":
            surveys[_local(element)[1]["name"]], survey, row = survey, Survey(), 0
    return surveys

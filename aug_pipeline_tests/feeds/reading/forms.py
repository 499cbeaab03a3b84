"""Saving a clean CSV file again as databases, spreadsheets and people do. Each form returns the new file's path."""

import csv
import gzip
import io
import re
import zipfile
from datetime import date, datetime

import polars as pl
import xlsxwriter

NUMBER = re.compile(r"-?[\d,]+(\.\d+)?")
IDS = ("MPR_ID", "PRIME_MPR_ID", "SUPPLY_POINT_ID")


def as_date(cell):
    return datetime.strptime(cell, "%d/%m/%Y") if re.fullmatch(r"\d\d/\d\d/\d{4}", cell) else None


def as_number(cell):
    return float(cell.replace(",", "")) if NUMBER.fullmatch(cell) else None


def text_of(rows, delimiter=",", end="\n", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return stream.getvalue()


def cells(rows, change):
    return [rows[0], *([change(name, cell) for name, cell in zip(rows[0], row, strict=True)] for row in rows[1:])]


def dates(write):
    return lambda rows: (".csv", text_of(cells(rows, lambda _, c: write(as_date(c)) if as_date(c) else c)).encode())


def numbers(write, delimiter=","):
    def change(name, cell):
        return (
            cell
            if as_number(cell) is None or name in (*IDS, "Year", "THEFT_ID", "METER_READ_FREQ")
            else write(as_number(cell))
        )

    return lambda rows: (".csv", text_of(cells(rows, change), delimiter).encode())


def workbook(rows):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        book.add_worksheet("Notes").write(0, 0, "Read me first")
        sheet, day = book.add_worksheet("Data"), book.add_format({"num_format": "mm-dd-yy"})
        sheet.write(0, 0, "Extract for the AUGE")
        for r, row in enumerate(rows, 2):
            for c, cell in enumerate(row, 1):
                if as_date(cell):
                    sheet.write_datetime(r, c, as_date(cell), day)
                else:
                    sheet.write(r, c, cell if as_number(cell) is None else as_number(cell))
    return ".xlsx", stream.getvalue()


def parquet(rows):
    stream = io.BytesIO()
    pl.read_csv(text_of(rows).encode(), try_parse_dates=True, infer_schema_length=None).write_parquet(stream)
    return ".parquet", stream.getvalue()


def zipped(rows):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/data.csv", text_of(rows))
        archive.writestr("__MACOSX/._data.csv", b"\0\5")
    return ".zip", stream.getvalue()


def data_rows(rows):
    return sum("Total" not in row for row in rows) - 1


def plain(make, ending=".csv", encoding="utf-8"):
    return lambda rows: (ending, make(rows).encode(encoding))


def swapped_marks(number):
    return f"{number:,.9f}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "xlsx": workbook,
    "parquet": parquet,
    "zip": zipped,
    "gzip of utf-16": lambda rows: (".csv.gz", gzip.compress(text_of(rows).encode("utf-16-be"))),
    "unicode text": plain(lambda rows: text_of(rows, "\t", "\r\n"), ".txt", "utf-16"),
    "pipes and old mac line ends": plain(lambda rows: text_of(rows, "|", "\r"), ".psv"),
    "sep line and mark": plain(lambda rows: "sep=^\r\n" + text_of(rows, "^", "\r\n"), encoding="utf-8-sig"),
    "decimal commas": numbers(swapped_marks, ";"),
    "semicolons and points": numbers(lambda number: f"{number:.9f}", ";"),
    "thousands": numbers(lambda number: f"{number:,.9f}"),
    "spaced thousands": numbers(lambda number: f"{number:,.9f}".replace(",", "\xa0")),
    "exponents": numbers(lambda number: f"{number:.14E}"),
    "windows-1252 title": plain(lambda rows: "Extract – £ © 2014\n\n" + text_of(rows), encoding="cp1252"),
    "blank rows and columns": plain(lambda rows: text_of([r for row in rows for r in (["", *row, ""], [], ["", ""])])),
    "row count": plain(lambda rows: f"{text_of(rows, quoting=csv.QUOTE_ALL)}\n{data_rows(rows)} rows selected.\n"),
    "joined": plain(lambda rows: text_of(rows[:2]) + "\ufeff" + text_of([rows[0], *rows[2:]])),
    "headers reversed": plain(
        lambda rows: text_of(r[::-1] for r in [[f" {h.lower().replace('_', ' ')}" for h in rows[0]], *rows[1:]])
    ),
    "notes": plain(lambda rows: text_of([[*rows[0], "Notes"], *([*row, 'a 6" pipe,\nsee "log"'] for row in rows[1:])])),
    "no last line break": plain(lambda rows: text_of(rows)[:-1]),
    "iso with a time": dates(lambda day: f"{day:%Y-%m-%d}T06:00:00.000"),
    "short dates": dates(lambda day: f"{day.day}/{day.month}/{day:%y}"),
    "compact dates": dates(lambda day: f"{day:%Y%m%d}"),
    "oracle dates": dates(lambda day: f"{day:%d-%b-%y} 12.00.00.000000 AM".upper()),
    "long dates": dates(lambda day: f"{day.day} {day:%B %Y}"),
    "serials": dates(lambda day: str((day.date() - date(1899, 12, 30)).days)),
    "padded ids": plain(lambda rows: text_of(cells(rows, lambda name, c: f"00{c}.0" if name in IDS else c))),
    "words": plain(
        lambda rows: text_of(
            cells(
                rows,
                lambda n, c: (
                    "NULL"
                    if not c
                    else c
                    if n in ("THEFT_ID", "SITE_TYPE_FLAG")
                    else {"Y": "Yes", "N": "no"}.get(c, f" {c.lower()} ")
                    if n != "READ_TYPE_CODE"
                    else c
                ),
            )
        )
    ),
}


def save_as(form, source, stem):
    ending, content = FORMS[form](list(csv.reader(io.StringIO(source.read_text()))))
    path = stem.with_name(stem.name + ending)
    path.write_bytes(content)
    return path

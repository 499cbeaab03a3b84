"""Any table, in any accepted form, reads back the same. Any damage is refused or warned of. Every limit holds."""

import csv
import gzip
import subprocess
import sys
import zipfile
from datetime import date

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aug_pipeline.feeds.reading import limits
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline_tests.feeds.examples import rows_of
from aug_pipeline_tests.feeds.reading.forms import FORMS, save_as
from aug_pipeline_tests.feeds.reading.test_real_files import workbook

HEADER, ROW = "MPR_ID,LDZ,AQ,VISIT_DATE\n", "1,EA,5000,13/04/2013\n"
visits = st.tuples(
    st.integers(1, 10**10),
    st.sampled_from(["EA", "NO", "SC"]),
    st.integers(0, 10**9).map(float),
    st.dates(date(2000, 1, 1), date(2040, 1, 1)),
)
# The first row proves the order of dates and the decimal mark, without which some forms are rightly refused.
tables = st.lists(visits, max_size=8, unique_by=lambda row: row[0]).map(
    lambda rows: [(0, "WM", 1234567.0, date(2013, 4, 13)), *rows]
)


def saved(table, form, folder):
    with (folder / "clean.csv").open("w", newline="") as file:
        rows = [(mpr_id, ldz, int(aq), f"{day:%d/%m/%Y}") for mpr_id, ldz, aq, day in table]
        csv.writer(file, lineterminator="\n").writerows([HEADER.strip().split(","), *rows])
    return save_as(form, folder / "clean.csv", folder / "saved")


def read(path):
    return rows_of("GSR_VISITS", path).drop("site_type_flag").rows()


@settings(max_examples=60)
@given(tables, st.sampled_from(sorted(FORMS)))
def test_any_table_in_any_form_reads_back_the_same(tmp_path_factory, table, form):
    assert read(saved(table, form, tmp_path_factory.mktemp("table"))) == sorted(table)


@settings(max_examples=120)
@given(tables, st.sampled_from(sorted(FORMS)), st.floats(0, 1), st.sampled_from([None, b"\0", b"\xff", b'"', b"?"]))
def test_any_cut_or_damaged_byte_gives_right_rows_a_refusal_or_a_warning(tmp_path_factory, table, form, where, byte):
    path = saved(table, form, tmp_path_factory.mktemp("damaged"))
    content = path.read_bytes()
    place = int(where * (len(content) - 1))
    path.write_bytes(content[:place] + (byte + content[place + 1 :] if byte else b""))
    try:
        with collected_notices() as notices:
            rows = read(path)
    except InputError as refusal:
        assert path.name in str(refusal)
    else:
        doubts = {notice.code for notice in notices} - {"column_absent"}
        assert rows == sorted(table) or doubts or (not byte and set(rows) < set(table))


def test_a_cut_in_the_last_named_column_is_noticed_when_lines_end_in_a_separator(tmp_path):
    path = tmp_path / "GSR_VISITS.csv"
    path.write_text((HEADER + ROW).replace("\n", ",\n") + "2,EA,5000,13/04/20")
    with pytest.raises(InputError, match="truncated"):
        read(path)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, text in enumerate(members):
            archive.writestr(f"{number}.csv", text)


def far_corner(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ALL1000000"] = 1
    book.save(path)


UNDER_A_CAP = """
import resource, sys
from pathlib import Path
from aug_pipeline.feeds.checking import check_file
from aug_pipeline.problems import InputError
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
resource.setrlimit(resource.RLIMIT_DATA, (3 << 30, 3 << 30))
for name in sys.argv[1:]:
    try:
        print(check_file(Path(name), "GSR_VISITS"))
    except InputError as error:
        print(error.problems[0].cause.splitlines()[0])
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.slow
def test_each_limit_holds_under_a_cap_on_memory_and_time(tmp_path):
    many = pl.DataFrame({name: [value] for name, value in zip(HEADER.strip().split(","), ROW.split(","), strict=True)})
    cases = [
        (lambda p: p.write_text(HEADER + ROW + ",,,\n" * 10**6 + " \n" * 10**6), "1 rows read"),
        (lambda p: zipped(p, [HEADER + ROW] * limits.MOST_ARCHIVE_MEMBERS), "1,000 rows read"),
        (lambda p: zipped(p, [""] * (limits.MOST_ARCHIVE_MEMBERS + 1)), "more than 1,000 files"),
        (lambda p: zipped(p, [HEADER + ROW * 2 * 10**6]), "expands"),
        (lambda p: p.write_bytes(gzip.compress((HEADER + "\n" * 4 * 10**7).encode())), "expands"),
        (lambda p: many.select(pl.all().gather(pl.zeros(9 * 10**6, pl.UInt32))).write_parquet(p), "expands"),
        (lambda p: p.write_text(HEADER + "9" * 10**7), "is longer than"),
        (lambda p: p.write_text(HEADER.strip() + ",x" * limits.MOST_COLUMNS), "more than 1,000 columns"),
        (lambda p: p.write_text("title\n" * limits.HEADER_WITHIN_ROWS + HEADER + ROW), "no GSR_VISITS header"),
        (lambda p: p.write_text(HEADER + "1,2\n" * 10**6), "most lines after it"),
        (lambda p: workbook(p, wide=[{"A": 1, "XFD": 1}]), "beyond column"),
        (far_corner, "span too much"),
    ]
    paths = [tmp_path / f"case{number}" for number in range(len(cases))]
    for (make, _), path in zip(cases, paths, strict=True):
        make(path)
    done = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], capture_output=True, text=True, check=True)
    *outcomes, peak_kib = done.stdout.splitlines()
    for (_, words), outcome in zip(cases, outcomes, strict=True):
        assert words in outcome
    assert int(peak_kib) < 1 << 20

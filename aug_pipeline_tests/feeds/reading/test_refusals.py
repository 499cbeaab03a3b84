"""A damaged or ambiguous file is refused by name, and the last statement stays as it was."""

import gzip
import io
import re
import shutil
import zipfile
from datetime import datetime

import openpyxl
import polars as pl
import pytest

from aug_pipeline.assets.statement.data_quality import data_quality
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.reading import limits
from aug_pipeline.problems import InputError
from aug_pipeline_tests.conftest import folders
from aug_pipeline_tests.feeds.examples import rows_of
from aug_pipeline_tests.markets import append, aug, edit, read

GSR = "MPR_ID,LDZ,AQ,VISIT_DATE\n"
SITES = "MPR_ID,LDZ,CATEGORY,AQ\n"
THEFT = "THEFT_ID,LDZ,SSP_LSP,STATUS,START_DATE,END_DATE,ENERGY_KWH\n"
PROJECTS = "Year,LDZ,Count of Unknown Projects,Sum Of AQ (kWh),Count of Supply Points\n"
ROW = "1,EA,5,13/04/2013\n"

# Each is one more file in the folder: its name, its content, and what the refusal must say after the name.
REFUSALS = [
    ("GSR_VISITS_cut.csv", GSR + ROW + "2,EA,5", "row 3.*truncated"),
    ("GSR_VISITS_year_cut.csv", GSR + ROW + "2,EA,5,13/04/20", "row 3.*truncated"),
    ("GSR_VISITS_cut.csv.gz", gzip.compress((GSR + ROW).encode())[:-9], "truncated or damaged"),
    ("METER_READS_cut.csv", "MPR_ID,METER_READ_DATE,IMP_IND,METER_READ_VAL\n1,01/04/2010", "row 2.*truncated"),
    ("GSR_VISITS_short.csv", GSR + "2,EA,5\n" + ROW, "row 2: has 3 cells"),
    ("GSR_VISITS_long.csv", GSR + "2,EA,5,000,13/04/2013\n", "row 2: has 5 cells"),
    ("GSR_VISITS_quote.csv", GSR + '2,EA,"5,13/04/2013\n' + ROW, "row 2.*quotation mark"),
    ("GSR_VISITS_column.csv", "MPR_ID,LDZ,AQ,VISIT_DAT\n" + ROW, "row 1, column VISIT_DATE: is missing.*VISIT_DAT"),
    ("GSR_VISITS_twice.csv", "MPR_ID,LDZ,AQ,VISIT_DATE,aq\n", "column AQ: appears twice"),
    ("GSR_VISITS_ldz.csv", GSR + "1,XX,5,13/04/2013\n", "row 2, column LDZ, value 'XX'.*one of EA"),
    (
        "GSR_VISITS_id.csv",
        GSR + "1.23457E+09,EA,5,13/04/2013\n",
        r"row 2, column MPR_ID, value '1.23457E\+09'.*rounded",
    ),
    ("GSR_VISITS_aq.csv", GSR + "1,EA,-5,13/04/2013\n", "row 2, column AQ, value '-5'.*0 or more"),
    ("GSR_VISITS_year.csv", GSR + "1,EA,5,13/04/0009\n", "row 2, column VISIT_DATE, value '13/04/0009'"),
    ("GSR_VISITS_both.csv", GSR + ROW + "2,EA,5,04/13/2013\n", "row 3.*month first.*row 2.*day first"),
    ("GSR_VISITS_z99.csv", '"A00",7\n' + GSR + ROW + '"Z99",2\n', "row 4.*1 rows stand above"),
    ("GSR_VISITS_a00.csv", '"A00",7\n' + GSR + ROW, "no Z99"),
    ("GSR_VISITS_title.csv", "AQs in therms\n" + GSR + ROW, "row 1.*says therms"),
    ("GSR_VISITS_note.csv", GSR + ROW + "Note: figures are MWh\n", "row 3.*says MWh"),
    ("GSR_VISITS_volume.csv", GSR.replace("AQ", "AQ (m³)") + ROW, "column AQ, .*: is in m³"),
    ("GSR_VISITS_units.csv", GSR + ROW + GSR.replace("AQ", "AQ (MWh)") + ROW, "row 3.*other units"),
    ("METER_CAPACITY_2.csv", "MPR_ID,LDZ,AQ,Qmax,SITE_TYPE_FLAG\n1,EA,5,6,N\n", "CAPACITY_M3H: is missing.*Qmax"),
    ("GSR_VISITS_mark.csv", (GSR + "1,EA,12.345,13/04/2013\n").replace(",", ";"), "value '12.345': is ambiguous"),
    ("GSR_VISITS_count.csv", GSR + ROW + "2 rows selected.\n", "row 3.*1 rows stand above"),
    ("GSR_VISITS_total.csv", GSR + ROW + "Total,,6,\n", "row 3, column AQ, value '6'.*add up to 5"),
    ("GSR_VISITS_sorted.csv", ROW + GSR + ROW, "row 1.*above the header"),
    ("GSR_VISITS_order.csv", GSR + ROW + "AQ,LDZ,MPR_ID,VISIT_DATE\n" + ROW, "row 3.*another order"),
    ("GSR_VISITS_empty.csv", "", "is empty"),
    ("GSR_VISITS_wrong.csv", THEFT, "has the columns of THEFT"),
    ("GSR_VISITS_old.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged or locked workbook"),
    ("THEFT_back.csv", THEFT + "Z,EA,SSP,DETECTED,02/01/2010,01/01/2010,5\n", "row 2, column END_DATE.*before"),
    ("FACTORS_cv.csv", "LDZ,EUC,GAS_DAY,ALP,DAF,EWCF,CV\nEA,01B,01/04/2007,1,1,0,50.1\n", "column CV.*30 to 50"),
    ("snapshots/SITES_2012-01.csv", SITES + "1,EA,Unregistered >12 Months,5\n", "row 2, column CATEGORY"),
    ("snapshots/SITES_2012-03.csv", SITES, "header and no rows"),
    ("snapshots/unknown projects May 2014.csv", PROJECTS + "2012,EA,1,1,1\n", "is also the snapshot of 2014-05"),
]


@pytest.fixture(scope="module")
def refused(finished, tmp_path_factory):
    work = folders(shutil.copytree(finished.root, tmp_path_factory.mktemp("refused") / "work"))
    for name, content, _ in REFUSALS:
        (work.input / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    append(work.input / "ANNUAL_QUANTITY_EA.csv", "no,rows,like,this,one\n" * 20)  # so that the run reaches no reads
    return work, aug("check", work.input), aug("run", *work.flags)


@pytest.mark.parametrize(("name", "_", "message"), REFUSALS, ids=[case[0] for case in REFUSALS])
def test_check_and_run_report_every_problem_in_one_go(refused, name, _, message):
    for result in refused[1:]:
        assert result.exit_code == 2
        assert re.search(f"error: {re.escape(name)}.*{message}", result.stderr), result.stderr


def test_the_previous_results_are_intact(refused, finished):
    assert {p.name: p.read_bytes() for p in refused[0].out.iterdir()} == {
        p.name: p.read_bytes() for p in finished.out.iterdir()
    }


def test_a_few_bad_reads_are_quarantined_as_typed_and_more_stop_the_run(work):
    path = work.input / "METER_READS_EA.csv"
    header, first = path.read_text().splitlines()[:2]
    typed = "=HYPERLINK(1), 31/02/2010" + "," * (header.count(",") - 1)
    rival = first.split(",")
    rival[5] = "987654"
    append(path, typed, ",".join(rival), "999999999999" + first[first.index(",") :])
    result = aug("run", *work.flags)
    assert result.exit_code == 0
    assert "3 METER_READS rows are quarantined" in result.stderr
    assert "1 METER_READS rows are of meter points with no AQ record" in result.stderr
    assert "do not add up" not in result.stderr
    quarantined = read(work.out / "quarantine.csv")
    assert quarantined.filter(column="MPR_ID").select("file", "value", "as_typed").row(0) == (
        path.name,
        "'=HYPERLINK(1)",
        f"'{typed}",
    )
    assert quarantined["as_typed"].str.contains("METERED_VOL=987654").sum() == 1

    append(work.input / "parameters.toml", "[quarantine]", "maximum_share = 0.00001")
    for result in (aug("run", *work.flags), aug("check", work.input)):
        assert (result.exit_code, "above the 0.001%" in result.stderr) == (2, True)


def test_hints_of_silent_errors_are_reported(work):
    edit(work.input / "METER_INFO_EA.csv", lambda rows: rows.with_columns(IMP_IND=pl.lit("Y"), UNITS=pl.lit("1000")))
    edit(work.input / "snapshots/SITES_2014-03.csv", lambda rows: rows.with_columns(pl.col("AQ").cast(float) / 29.3))
    in_mwh = pl.when(pl.col("GAS_DAY").str.ends_with("2013")).then(1000).otherwise(1)
    edit(
        work.input / "ALLOCATIONS.csv", lambda rows: rows.with_columns(pl.col("ALLOCATED_ENERGY").cast(float) / in_mwh)
    )
    found = Pipeline(work.input, work.home).ensure(data_quality, Partition()).provenance.findings
    warnings = "\n".join(each.message for each in found)
    for hint in (
        "IMP_IND differs",
        "stated UNITS differ",
        "median AQ in SITES .* on 2014-03",
        "ALLOCATIONS for EA .* on 2013-01",
    ):
        assert re.search(hint, warnings)


def saved(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in ([*GSR.strip().split(","), "SITE_TYPE_FLAG"], *rows):
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def bomb():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", GSR + ROW * 2_000_000)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: (GSR + ROW + "9" * (limits.LONGEST_LINE_BYTES + 1) + "\n" + ROW).encode(), "row 3: is longer than"),
        (lambda: (GSR.strip() + ",x" * limits.MOST_COLUMNS).encode(), "more than 1,000 columns"),
        (lambda: gzip.compress((GSR + ROW * 2_000_000).encode()), "expands to more than"),
        (bomb, "expands to more than"),
        (lambda: saved([{"A": 1, "XFD": 1}]), "beyond column"),
        (lambda: saved([[1, "EA", 5, "13/04/2013", "#DIV/0!"]]), "row 2, column SITE_TYPE_FLAG, value '#DIV/0!'"),
        (lambda: saved([[1, "EA", 5, "13/04/2013", '=IF(1,"D")']]), "row 2, column SITE_TYPE_FLAG"),
        (lambda: saved([[1, "EA", 5, "13/04/2013"], [2, "EA", 5, datetime(2013, 1, 4)]]), "swapped"),
    ],
)
def test_limits_and_workbook_traps(tmp_path, make, message):
    (tmp_path / "a").write_bytes(make())
    with pytest.raises(InputError, match=message):
        rows_of("GSR_VISITS", tmp_path / "a")

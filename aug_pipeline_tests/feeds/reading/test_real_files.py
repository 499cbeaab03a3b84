"""What people's own exports hold: each is read rightly or refused, and nothing is passed over in silence."""

import shutil
import subprocess
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from aug_pipeline.problems import InputError
from aug_pipeline_tests.markets import append, aug, build, replace

GSR, VISIT = "MPR_ID,LDZ,AQ,VISIT_DATE\n", [1, "EA", 5000, datetime(2013, 4, 13)]
INFO = "MPR_ID,IMP_IND,METER_FITTED_DATE,UNITS\n"


def workbook(path, merge=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row.strip().split(",") if isinstance(row, str) else row)
    if merge:
        sheet.merge_cells(merge)
    book.save(path)
    return path


def test_a_column_that_moves_a_figure_is_missed_aloud(read):
    _, said = read("NEW_LOST_SITES", "MPR_ID,START_DATE,Left on\n1,,13/01/2012\n")
    assert "no START_DATE, so no site is new; no END_DATE, so no site is lost. Ignored the column 'Left on'" in said


def test_the_table_in_the_refusal_mends_it_as_pasted(read):
    text = "MPR_ID,LDZ,AQ,Qmax,SITE_TYPE_FLAG\n1,EA,5000,6,N\n"
    with pytest.raises(InputError) as refusal:
        read("METER_CAPACITY", text)
    pasted = str(refusal.value).partition("parameters.toml:")[2]
    assert read("METER_CAPACITY", text, parameters=pasted)[0]["capacity_m3h"].item() == 6
    assert read("METER_CAPACITY", text, parameters=pasted.replace("Qmax", ""))[0]["capacity_m3h"].item() is None
    with pytest.raises(InputError, match="Did you mean CAPACITY_M3H"):
        read("METER_CAPACITY", text, parameters=pasted.replace("CAPACITY_M3H", "CAPACITY"))


def test_a_columns_own_name_beats_the_industrys(read):
    assert read("RECONCILED_SITES", "Meter Point Reference\n7\n")[0].item() == 7
    rows, said = read("RECONCILED_SITES", "MPRN,MPR_ID\n7,8\n")
    assert (rows.item(), "'MPRN'" in said) == (8, True)


@pytest.mark.parametrize(
    ("text", "parameters"),
    [
        ("MPR_ID,CONFIRMED_AQ (MWh)\n1,12.5\nTotal,12.5\n", ""),
        ("MPR_ID,confirmed aq in GWh\n1,0.0125\n", ""),
        ("MPR_ID,CONFIRMED_AQ,Unit\n1,12.5,MWh\n2,12500,kwh\n", ""),
        ("MPR_ID,CONFIRMED_AQ\n,(GJ)\n1,45\n", ""),
        ("In MWh\nMPR_ID,CONFIRMED_AQ\n1,12.5\n", "reading.units.AQ_CORRECTIONS.CONFIRMED_AQ = 'MWh'"),
    ],
)
def test_a_stated_unit_is_converted_with_a_notice(read, text, parameters):
    rows, said = read("AQ_CORRECTIONS", text, parameters=parameters)
    assert rows["confirmed_aq"].to_list() == pytest.approx([12_500] * rows.height)
    assert "is converted from" in said


def test_units_of_price_and_of_electricity_and_a_row_with_none(read):
    assert read("DAILY_SAP", "Gas Day,SAP (p/therm)\n2015-04-01,58.6142\n")[0]["sap"].item() == pytest.approx(2)
    header = "GSP_GROUP,SETTLEMENT_DATE,RUN_TYPE,UNITS_IN_KWH,HH_UNITS_OUT_MWH,NHH_UNITS_OUT_MWH\n"
    rows, said = read("SETTLEMENT_VOLUMES", header + "_A,2008-04-01,SF,70000,30,36\n_A,2008-04-01,II,1,1,1\n")
    assert (rows["units_in_mwh"].item(), "(1): rows that are of the interim" in said) == (70, True)
    with pytest.raises(InputError, match=r"row 3.*has a unit such as ''"):
        read("AQ_CORRECTIONS", "MPR_ID,CONFIRMED_AQ,Unit\n1,12.5,MWh\n2,13,\n")


@pytest.mark.parametrize(("aq", "warns"), [(1_150, True), (2_499, True), (2_500, False)])
def test_figures_that_are_too_small_for_kwh_are_doubted(read, aq, warns):
    _, said = read("GSR_VISITS", "Sites under 732 MWh\n" + GSR + "".join(f"{n},EA,{aq},2013-04-13\n" for n in range(3)))
    assert ("may be in m³" in said) == warns


@pytest.mark.parametrize(
    ("dates", "others", "first", "words"),
    [
        (["3/4/2013"], {"THEFT": "4/13/2013,4/14/2013"}, date(2013, 3, 4), "other files"),
        (["3/4/2013"], {"THEFT": "13/4/2013,14/4/2013"}, date(2013, 4, 3), ""),
        (["3/4/2013"], {"THEFT": "4/13/2013,4/14/2013", "SUBS": "13/4/13,14/4/13"}, date(2013, 4, 3), "nothing proves"),
        (["5/1/2013", "9/1/2013"], {}, date(2013, 5, 1), "1 to 12 January"),
        (["5/1/2013", "9/1/2013"], {"THEFT": "13/4/2013,14/4/2013"}, date(2013, 1, 5), ""),
        (["5/1/2013", "9/1/2014"], {"THEFT": "13/4/2013,14/4/2013"}, date(2013, 5, 1), "1 to 12 January"),
        (["5/1/2013"], {}, date(2013, 1, 5), "nothing proves"),
        (
            ["5/1/2013", "9/1/2014"],
            {"parameters": "reading.date_order.CONFIRMED_SITES = 'day first'"},
            date(2013, 1, 5),
            "",
        ),
        (["3/4/2013"], {"parameters": "reading.date_order.CONFIRMED_SITES = 'month first'"}, date(2013, 3, 4), ""),
    ],
)
def test_dates_that_could_go_either_way(read, dates, others, first, words):
    text = "MPR_ID,CONFIRMATION_DATE\n" + "".join(f"{n},{day}\n" for n, day in enumerate(dates))
    rows, said = read("CONFIRMED_SITES", text, **others)
    assert rows["confirmation_date"][0] == first
    assert words in said if words else not said


@pytest.mark.parametrize(
    ("stamp", "day"),
    [
        ("2013-05-31T23:00:00Z", date(2013, 6, 1)),
        ("2013-05-31T22:59:59Z", date(2013, 5, 31)),
        ("2013-01-31T23:30:00+00:00", date(2013, 1, 31)),
        ("31/05/2013 11:00 PM GMT", date(2013, 6, 1)),
        ("2013-05-31 23:30 BST", date(2013, 5, 31)),
        ("2013-02-01T00:30:00+01:00", date(2013, 1, 31)),
        ("2013-02-01T00:00:00+01:00", date(2013, 2, 1)),
        ("2013-01-31T20:00:00-05:00", date(2013, 2, 1)),
        ("2013-05-31 23:30", date(2013, 5, 31)),
    ],
)
def test_a_zoned_time_gives_britains_date(read, stamp, day):
    assert read("GSR_VISITS", f"{GSR}1,EA,5000,{stamp}\n")[0]["visit_date"].item() == day


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            GSR + "1,EA,5000,13/04/2013\n\nPrepared by the safety team, May 2013\n",
            "Skipped notes in GSR_VISITS.csv (row 4)",
        ),
        (GSR + "1,EA,5000,13/04/2013\n* provisional,,,\n", "Skipped notes in GSR_VISITS.csv (row 3)"),
        (
            '"A00",7,"GSR"\n' + GSR + '1,EA,5000,13/04/2013\n"Z99",1\n',
            "Skipped totals and counts in GSR_VISITS.csv (row 4)",
        ),
        (GSR + ",,kWh,dd/mm/yyyy\n1,EA,5000,13/04/2013\n", "Skipped units in GSR_VISITS.csv (row 2)"),
        ("MPR_ID LDZ AQ VISIT_DATE\n1 EA  5000 13/04/2013\n", "SITE_TYPE_FLAG"),
        (
            "  MPR ID  LDZ    AQ  Visit date\n-------  ---  ----  ----\n  1  EA  5 000  13 April 2013\n",
            "SITE_TYPE_FLAG",
        ),
        ("MPR_ID,,LDZ,AQ,VISIT_DATE\n1,x,EA,5000,13/04/2013\n", "Ignored the column in position 2 (no header)"),
    ],
)
def test_furniture_is_passed_over_by_name(read, text, words):
    rows, said = read("GSR_VISITS", text)
    assert rows.rows() == [(1, "EA", 5000, date(2013, 4, 13), None)]
    assert said.count(words) == 1


def test_an_accountants_negative(read):
    assert read("METER_INFO", INFO + "1,N,2009-04-01,(1.5)\n2,N,2009-04-01,2-\n")[0]["units"].to_list() == [-1.5, -2]


def test_one_cause_gives_one_message(read):
    with pytest.raises(InputError) as refusal:
        read("GSR_VISITS", GSR + "x,y,z,w\n" + "".join(f"{n},EA,5000,soon\n" for n in range(30)))
    stray, alike = map(str, refusal.value.problems)
    assert ("4 cells of this row" in stray, "29 more rows" in alike) == (True, True)
    with pytest.raises(InputError) as refusal:
        read("METER_INFO", INFO + "1,N,soon,1\n" * 30)
    assert "maximum_share" not in str(refusal.value)


def test_two_spellings_are_one_shipper(read):
    rows, said = read("SHIPPER_AQ", "SHIPPER,MONTH,SECTOR,AQ\nAlder Gas,2015-04,SSP,1\nALDER  GAS,2015-05,SSP,2\n")
    assert (rows["shipper"].to_list(), "one shipper" in said) == (["Alder Gas"] * 2, True)


def test_parts_that_overlap_are_named_and_a_differing_copy_is_refused(read, tmp_path):
    old, new = (f"{INFO}1,N,2009-04-01,{units}\n" for units in (1, 10))
    assert "overlap, and agree" in read("METER_INFO", old, METER_INFO_b=old)[1]
    assert "METER_INFO.csv, METER_INFO_b.csv overlap, and disagree" in read("METER_INFO", old, METER_INFO_b=new)[1]
    (tmp_path / "METER_INFO_b.csv").rename(tmp_path / "METER_INFO - Copy.csv")
    with pytest.raises(InputError, match="named like a copy"):
        read("METER_INFO")
    assert "named like a copy" in read("RECONCILED_SITES", "MPR_ID\n1\n", RECONCILED_SITES_old="MPR_ID\n2\n")[1]


def test_a_zip_of_many_files_with_a_readme_and_then_a_bad_one(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "GSR_VISITS.zip", "w") as archive:
        archive.writestr("ReadMe.txt", "Visits")
        for number in range(25):
            archive.writestr(f"{number}.csv", f"{GSR}{number},EA,5000,13/04/2013\n")
    rows, said = read("GSR_VISITS")
    assert (rows["mpr_id"].to_list(), "ReadMe.txt" in said) == (list(range(25)), True)
    with zipfile.ZipFile(tmp_path / "GSR_VISITS.zip", "a") as archive:
        archive.writestr("last.csv", f"{GSR}99,XX,5000,13/04/2013\n")
    with pytest.raises(InputError, match=r"GSR_VISITS.zip/last.csv, row 2, column LDZ"):
        read("GSR_VISITS")


def test_every_sheet_is_read_refused_or_named(read, tmp_path):
    path, second = tmp_path / "GSR_VISITS.xlsx", [2, *VISIT[1:]]
    workbook(path, one=[GSR, VISIT], two=[GSR, second], cover=[["Visits in", 2013]])
    rows, said = read("GSR_VISITS")
    assert (rows["mpr_id"].to_list(), "sheets cover" in said) == ([1, 2], True)
    for rest, words in (([second[::-1]], "not its header"), ([GSR.replace("AQ", "Size"), second], "AQ: is missing")):
        workbook(path, one=[GSR, VISIT], two=rest)
        with pytest.raises(InputError, match=f"sheet two.*{words}"):
            read("GSR_VISITS")


@pytest.mark.parametrize("ending", ["xlsx", *(pytest.param(e, marks=pytest.mark.services) for e in ("xls", "ods"))])
def test_a_merged_label_holds_for_its_rows_and_a_merged_quantity_is_refused(read, tmp_path, ending):
    def save(merge):
        rows = [GSR.strip() + ",SITE_TYPE_FLAG", [*VISIT, "D"], [2, *VISIT[1:], None]]
        path = workbook(tmp_path / "GSR_VISITS.xlsx", merge, visits=rows)
        if ending != "xlsx":
            profile = f"-env:UserInstallation={(tmp_path / '.profile').as_uri()}"
            subprocess.run([shutil.which("soffice"), profile, "--convert-to", ending, path], cwd=tmp_path, check=True)
            path.unlink()

    save("E2:E3")
    assert read("GSR_VISITS")[0].rows() == [(n, "EA", 5000, date(2013, 4, 13), "D") for n in (1, 2)]
    save("C2:C3")
    with pytest.raises(InputError, match="row 2, column AQ: is merged"):
        read("GSR_VISITS")


def test_a_strict_workbook_keeps_its_times(read, tmp_path):
    rows = [[datetime(2021, 12, 3, 11, 30, 10), date(2021, 11, 27), "CWV", 1], [44533.5, 44527, "CWV", 2]]
    usual = workbook(tmp_path / ".usual", export=["Applicable At,Applicable For,Data Item,Value", *rows])
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile(tmp_path / "PORTAL_EXPORT.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for part in (b"spreadsheetml", b"officeDocument"):
                content = content.replace(b"schemas.openxmlformats.org/%s/2006" % part, b"purl.oclc.org/ooxml/" + part)
            new.writestr(name, content)
    stamps = read("PORTAL_EXPORT")[0]["applicable_at"].to_list()
    assert stamps == [datetime(2021, 12, 3, 11, 30, 10), datetime(2021, 12, 3, 12)]


def test_deeply_nested_parameters_are_refused(tmp_path):
    (tmp_path / "parameters.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    run = aug("check", tmp_path)
    assert (run.exit_code, "nested too deeply" in run.stderr) == (2, True)


def test_a_mapped_header_gives_the_same_statement_and_rereads_that_feed_alone(work):
    expected, made = (work.out / "aug_table.csv").read_text(), []
    replace(work.input / "THEFT.csv", "ENERGY_KWH", "Stolen")
    append(work.input / "parameters.toml", "[reading.headers.THEFT]", 'ENERGY_KWH = "Stolen"')
    assert (build(work.input, work.home, made) / "aug_table.csv").read_text() == expected
    assert {name for name, _ in made} == {"theft", "data_quality", "aug_statement"}

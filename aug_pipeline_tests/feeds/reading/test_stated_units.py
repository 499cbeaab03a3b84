"""Whatever qualifies a column is applied, or the file is refused with the line that settles it."""

import csv
import io
import random
from datetime import date
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.models.columns import quantity
from aug_pipeline.feeds.reading.formats.number_formats import Shown, shown_as, shown_by
from aug_pipeline.problems import InputError
from aug_pipeline_tests.feeds.examples import rows_of

READS = "MPR_ID,METER_READ_DATE,IMP_IND,METER_READ_VAL,{}\n1,14/06/2012,Y,12,{}\n2,14/06/2012,N,12,{}\n"
FACTORS = "LDZ,EUC,GAS_DAY,ALP,DAF,{},CV\nEA,01B,13/04/2008,1.2,1.1,{},39.6\n"
FILES = Path(__file__).parent / "files"


def mapped(feed, column, header):
    return f'[reading.headers.{feed}]\n{column} = "{header}"\n'


def test_a_column_cannot_be_declared_without_a_dimension():
    with pytest.raises(LookupError, match="furlongs"):
        quantity("Length of main", "furlongs")
    bare = {
        c.name
        for feed in FEEDS.values()
        for c in feed.columns.values()
        if c.reading.form == "number" and not c.reading.unit
    }
    assert not bare


@pytest.mark.parametrize(
    ("header", "imperial", "metric"),
    [
        ("METERED_VOL (m3)", 353.146667, 10),
        ("METERED_VOL (hcf)", 1000, 28.316847),
        ("Metered vol, cubic feet", 10, 0.283168),
        ("METERED_VOL (m³ or ft³)", 10, 10),
        ("METERED_VOL [m3/ft3]", 10, 10),
        ("METERED_VOL (m3 or hundreds of ft3)", None, None),
        ("METERED_VOL (kWh)", None, None),
        ("METERED_VOL (x100)", None, None),
    ],
)
def test_a_volume_is_put_in_its_own_meters_unit(read, header, imperial, metric):
    text = READS.format(f'"{header}"', 10, 10)
    if imperial is None:
        with pytest.raises(InputError, match=r"\[reading.units.METER_READS\]"):
            read("METER_READS", text)
    else:
        assert read("METER_READS", text)[0]["metered_vol"].to_list() == pytest.approx([imperial, metric], abs=1e-6)


def test_a_titles_volume_holds_only_where_the_meters_bear_it_out(read):
    text = "Volumes in m3\n" + READS.format("METERED_VOL", 10, 10)
    with pytest.raises(InputError, match="IMP_IND in row 3"):
        read("METER_READS", text)
    assert read("METER_READS", text.replace(",Y,", ",N,"))[0]["metered_vol"].to_list() == [10, 10]
    told = '[reading.units.METER_READS]\nMETERED_VOL = "as written"'
    assert read("METER_READS", text, parameters=told)[0]["metered_vol"].to_list() == [10, 10]


def test_a_column_of_units_for_the_volume(read):
    rows, _ = read("METER_READS", READS.format("METERED_VOL,VOL_UOM", "10,hcf", "10,m3"))
    assert rows["metered_vol"].to_list() == [1000, 10]


@pytest.mark.parametrize("header", ["EWCF (%)", "EWCF %", "EWCF (per cent)"])
def test_a_percentage_becomes_a_fraction(read, header):
    assert read("FACTORS", FACTORS.format(header, -2.35))[0]["ewcf"].item() == pytest.approx(-0.0235)


@pytest.mark.parametrize(
    ("header", "kwh"),
    [("Assessed (MWh)", 5000), ("Assessed ('000 kWh)", 5000), ("Assessed_Dth", 1465.355), ("Assessed (final)", 5)],
)
def test_a_mapped_header_keeps_its_unit(read, header, kwh):
    rows, _ = read(
        "AQ_CORRECTIONS", f"MPRN,{header}\n1,5\n", parameters=mapped("AQ_CORRECTIONS", "CONFIRMED_AQ", header)
    )
    assert rows["confirmed_aq"].item() == pytest.approx(kwh)


def test_feet_become_metres_and_fahrenheit_is_refused(read):
    assert read("ALTITUDES", "LDZ,ALTITUDE (ft)\nEA,150\n")[0]["altitude_m"].item() == pytest.approx(45.72)
    with pytest.raises(InputError, match="is in °F"):
        read("GAS_TEMPERATURES", "LDZ,MONTH,TEMPERATURE (°F)\nEA,2015-01,34\n")


@pytest.mark.parametrize(
    "text",
    [
        "MPRN,CONFIRMED_AQ (£)\n1,5\n",
        "MPRN,CONFIRMED_AQ (%)\n1,5\n",
        "MPRN,CONFIRMED_AQ\n,(quads)\n1,5\n",
        "MPRN,CONFIRMED_AQ\n,quads\n1,5\n",
        "MPRN,CONFIRMED_AQ (therms)\n,MWh\n1,5\n",
        "MPRN,CONFIRMED_AQ,UOM\n1,5,quads\n",
        "All figures in thousands\nMPRN,CONFIRMED_AQ\n1,5\n",
        "AQs (000s)\nMPRN,CONFIRMED_AQ\n1,5\n",
        "MPRN,CONFIRMED_AQ\n1,5\nValues are in millions\n",
    ],
)
def test_what_is_not_understood_is_refused_until_parameters_settle_it(read, text):
    with pytest.raises(InputError, match=r"reading.units.AQ_CORRECTIONS"):
        read("AQ_CORRECTIONS", text)
    told = '[reading.units.AQ_CORRECTIONS]\nCONFIRMED_AQ = "thousand kWh"'
    assert read("AQ_CORRECTIONS", text, parameters=told)[0]["confirmed_aq"].item() == 5000


@pytest.mark.parametrize(
    "title",
    [
        "Sites over 1 million kWh",
        "Run at 09:00:00.000, 95% complete",
        "No filters applied",
        "Rows 1-1 of 1",
        "Sites exceeding maximum capacity",
    ],
)
def test_a_harmless_title_is_passed_over(read, title):
    assert read("AQ_CORRECTIONS", f"{title}\nMPRN,CONFIRMED_AQ\n1,5\n")[0]["confirmed_aq"].item() == 5


@pytest.mark.parametrize(
    "footer",
    [
        "Results truncated",
        "Showing 1 of 5,000 rows",
        "Export limited to 30,000 rows",
        "Page 1 of 3",
        "Some data was omitted",
    ],
)
def test_words_that_say_that_rows_are_missing_are_refused(read, footer):
    with pytest.raises(InputError, match=r"row 3.*(missing|truncated)"):
        read("AQ_CORRECTIONS", f'MPRN,CONFIRMED_AQ\n1,5\n"{footer}"\n')


def test_a_title_counts_for_columns_that_may_be_blank(read):
    with pytest.raises(InputError, match="says GWh"):
        read("UIG", "All figures in GWh\nGAS_DAY,LDZ,UIG_ENERGY\n13/04/2021,EA,5\n")


@pytest.mark.parametrize(("name", "value"), [("UNITS", "100"), ("READ_UNITS", "hcf"), ("BUSINESS_UNIT", "GWh team")])
def test_a_column_of_other_things_units_is_not_the_figures(read, name, value):
    assert read("AQ_CORRECTIONS", f"MPRN,CONFIRMED_AQ,{name}\n1,5,{value}\n")[0]["confirmed_aq"].item() == 5


def test_a_header_may_have_a_line_break(read):
    assert read("AQ_CORRECTIONS", 'MPRN,"Confirmed AQ\n(MWh)"\n1,5\n')[0]["confirmed_aq"].item() == 5000


@pytest.mark.parametrize("top", ["MPRN,CONFIRMATION_DATE (mm/dd/yyyy)", "MPRN,CONFIRMATION_DATE\n,MM/DD/YYYY"])
def test_a_stated_date_format_is_followed(read, top):
    assert read("CONFIRMED_SITES", f"{top}\n1,04/02/2013\n")[0]["confirmation_date"].item() == date(2013, 4, 2)


def sheet_with(path, header, value, code, name="Data"):
    book = openpyxl.Workbook()
    book.active.title = name
    book.active.append(["MPRN", header])
    book.active.append([1, value])
    book.active["B2"].number_format = code
    book.save(path / "a.xlsx")
    return path / "a.xlsx"


@pytest.mark.parametrize(
    ("header", "code", "name", "kwh"),
    [
        ("CONFIRMED_AQ", '0.00" MWh"', "Data", 12_500),
        ("CONFIRMED_AQ (MWh)", '0.00" MWh"', "Data", 12_500),
        ("CONFIRMED_AQ", '#,##0.0,," GWh"', "Data", 12.5),
        ("CONFIRMED_AQ", '#,##0,"k"', "Data", 12.5),
        ("CONFIRMED_AQ", '_-* #,##0_-;-* #,##0_-;_-* "-"??_-', "Data", 12.5),
        ("CONFIRMED_AQ (MWh)", "#,##0,", "Data", None),
        ("CONFIRMED_AQ (therms)", '0" MWh"', "Data", None),
        ("CONFIRMED_AQ", "[$£-809]0.00", "Data", None),
        ("CONFIRMED_AQ", "General", "MWh", None),
        ("CONFIRMED_AQ", "General", "AQ (000s)", None),
    ],
)
def test_a_sheets_number_format_and_name_count(tmp_path, header, code, name, kwh):
    path = sheet_with(tmp_path, header, 12.5, code, name)
    if kwh:
        assert rows_of("AQ_CORRECTIONS", path)["confirmed_aq"].item() == kwh
    else:
        with pytest.raises(InputError, match=r"reading.units"):
            rows_of("AQ_CORRECTIONS", path)


def test_a_cell_that_shows_a_percentage_is_not_divided_again(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["LDZ", "EUC", "FACTOR (%)"])
        sheet.write_row(1, 0, ["EA", "01B", 0.975], book.add_format({"num_format": "0.0%"}))
    assert rows_of("SNCWV_FACTORS", tmp_path / "a.xlsx")["factor"].item() == 0.975


def test_formats_are_told_from_codes_and_from_shown_text():
    assert [shown_by(code) for code in ("General", "0.00E+00", "dd\\-mmm\\-yy", "0%")] == [None] * 3 + [Shown("%", 100)]
    assert shown_as("12.50 MWh", 12.5, False) == Shown("MWh")
    assert shown_as("12,500 MWh", 12_500, False) == Shown("MWh")
    assert shown_as("13 MWh", 12_500, False) == Shown("MWh", 0.001)
    assert shown_as("1.25E+04", 12_500, False) is None


@pytest.mark.parametrize("ending", ["xls", "ods"])
def test_the_older_formats_give_their_units_and_their_errors(ending):
    """LibreOffice saved both. Their first sheet shows 12.50 MWh, and their second has =1/0 for an END_DATE."""
    path = FILES / f"unit_and_error.{ending}"
    assert rows_of("AQ_CORRECTIONS", path)["confirmed_aq"].item() == 12_500
    with pytest.raises(InputError, match=r"END_DATE, value '#DIV/0!'"):
        rows_of("NEW_LOST_SITES", path)


UNITS = {"": 1, "kWh": 1, "MWh": 1e3, "therms": 29.3071, "thousands": 1e3, "million kWh": 1e6, "m3": 11, "x1000": 1e3}
PLACES = "header", "wrapped header", "row", "column", "title", "footer", "sheet name", "format"


def random_file(chance, table, folder):
    unit, place = chance.choice(list(UNITS)), chance.choice(PLACES)
    named = {"header": f" ({unit})", "wrapped header": f"\n[{unit}]"}.get(place, "") if unit else ""
    rows = [["MPRN", "LDZ", f"AQ{named}", "Visit date", "UOM" if unit and place == "column" else "Note"]]
    rows += [["", "", unit, "", ""]] * (place == "row")
    written, last = chance.choice(["%d/%m/%Y", "%Y-%m-%d", "%d.%m.%Y", "%d-%b-%y"]), unit * (place == "column")
    rows += [[mpr_id, "EA", aq / UNITS[unit], f"{day:{written}}", last] for mpr_id, _, aq, day in table]
    total = ["Total", "", sum(row[2] for row in table) / UNITS[unit], "", ""]
    rows += chance.choice([[], [total], [[f"{len(table)} rows selected."]], [[], ["Source: the transporter"]]])
    said = [[f"Figures are in {unit}"]] * bool(unit)
    rows = chance.choice([[], [["Safety visits"], []]]) + said * (place == "title") + rows + said * (place == "footer")
    if place in ("sheet name", "format") or chance.random() < 0.05:
        with xlsxwriter.Workbook(folder / "a.xlsx") as book:
            sheet = book.add_worksheet(f"Visits {unit * (place == 'sheet name')}".strip())
            sheet.set_column(2, 2, None, book.add_format({"num_format": f'0.0" {unit * (place == "format")}"'}))
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        return folder / "a.xlsx"
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(text, delimiter=chance.choice(",;\t|"), quoting=quoting).writerows(rows)
    (folder / "a.csv").write_bytes(text.getvalue().encode(chance.choice(["utf-8", "utf-16", "cp1252"])))
    return folder / "a.csv"


def test_a_table_in_any_form_with_its_unit_anywhere_gives_the_same_values_or_a_refusal(tmp_path):
    table = [(1, "EA", 12_345.0, date(2013, 4, 13)), (2, "EA", 987_654.0, date(2013, 5, 2))]
    chance, read = random.Random(1), 0
    for _ in range(150):
        path = random_file(chance, table, tmp_path)
        try:
            rows = rows_of("GSR_VISITS", path).drop("site_type_flag").rows()
        except InputError as refusal:
            assert path.name in str(refusal)
        else:
            assert rows == [(mpr_id, ldz, pytest.approx(aq), day) for mpr_id, ldz, aq, day in table], path.read_bytes()
            read += 1
    assert read > 60

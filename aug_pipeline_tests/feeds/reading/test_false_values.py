"""What only looks like a value is not taken for one, and what only looks odd is read."""

from datetime import date

import pytest
import xlsxwriter

from aug_pipeline.problems import InputError
from aug_pipeline_tests.feeds.examples import rows_of

VISITS = "MPR_ID,LDZ,AQ,VISIT_DATE"
PORTAL = "Applicable At,Applicable For,Data Item,Value,Generated Time\n"


@pytest.mark.parametrize(("results", "aqs"), [((0, 0), None), ((0, 7), [0, 7])])
def test_formulas_whose_results_are_all_placeholders_are_refused(tmp_path, results, aqs):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["MPRN", "CONFIRMED_AQ"])
        for row, result in enumerate(results, 1):
            sheet.write(row, 0, row)
            sheet.write_formula(row, 1, f"={row - 1}*7", value=result)
    if aqs:
        assert rows_of("AQ_CORRECTIONS", tmp_path / "a.xlsx")["confirmed_aq"].to_list() == aqs
    else:
        with pytest.raises(InputError, match="has no result"):
            rows_of("AQ_CORRECTIONS", tmp_path / "a.xlsx")


@pytest.mark.parametrize("error", ["#REF!", "#NAME?", "#DIV/0!", "Err:502", "#####"])
def test_a_spreadsheets_error_is_neither_a_name_nor_a_footnote(read, error):
    with pytest.raises(InputError, match="column SHIPPER"):
        read("SHIPPER_AQ", f"SHIPPER,MONTH,SECTOR,AQ\n{error},2015-04,SSP,9\n")
    with pytest.raises(InputError, match="row 3"):
        read("RECONCILED_SITES", f"MPR_ID\n1\n{error}\n")


def test_ditto_marks_swallow_no_row_and_escaped_quotes_are_read(read):
    text = f"{VISITS},NOTE\n1,EA,5000,13/04/2013,{{0}}\n2,EA,5000,13/04/2013,{{0}}\n"
    with pytest.raises(InputError, match="quotation mark"):
        read("GSR_VISITS", text.format('"'))
    for note in (r'"2\" pipe"', r'"pipe of 2\""', r'"C:\notes\"'):
        assert read("GSR_VISITS", text.format(note))[0].height == 2


@pytest.mark.parametrize("unknown", ["01/01/1900", "1899-12-30", "0001-01-01 00:00:00", "00.00.0000", "00000000"])
def test_a_databases_unknown_date_is_blank_where_it_may_be(read, unknown):
    rows, said = read("NEW_LOST_SITES", f"MPR_ID,START_DATE,END_DATE\n1,{unknown},13/01/2012\n")
    assert rows["start_date"].item() is None and ("not known" in said) == ("1" in unknown)
    with pytest.raises(InputError, match="not known"):
        read("GSR_VISITS", f"{VISITS}\n1,EA,5000,{unknown}\n")


def test_an_hour_before_midnight_in_another_zone_is_warned_of(read):
    rows, said = read("DAILY_SAP", "GAS_DAY,SAP\n2015-04-13T22:00:00Z,1.6\n")
    assert rows["gas_day"].item() == date(2015, 4, 13) and "next day's midnight" in said


def test_a_point_beside_dotted_dates_needs_proof(read):
    text = f"{VISITS}\n1,EA,37.135,23.07.2010\n".replace(",", "\t")
    with pytest.raises(InputError, match="ambiguous"):
        read("GSR_VISITS", text)
    assert read("GSR_VISITS", text + "2\tEA\t5000.5\t23.07.2010\n")[0]["aq"].to_list() == [37.135, 5000.5]


def test_a_trailer_is_checked_under_one_column(read):
    assert read("RECONCILED_SITES", '"A00",12\nMPR_ID\n1\n2\n"Z99",2\n')[0].height == 2
    with pytest.raises(InputError, match="2 rows stand above"):
        read("RECONCILED_SITES", '"A00",12\nMPR_ID\n1\n2\n"Z99",3\n')


def test_subtotals_are_checked(read):
    text = "LDZ,MPR_ID,AQ,VISIT_DATE\nEA,1,5,13/04/2013\nEA Total,,5,\nWN,2,3,13/04/2013\nSubtotal WN,,{},\nTotal,,8,\n"
    assert read("GSR_VISITS", text.format(3))[0].height == 2
    with pytest.raises(InputError, match=r"row 5.*add up to 3"):
        read("GSR_VISITS", text.format(4))


def test_a_shipper_may_be_called_total(read):
    assert read("SHIPPER_AQ", "SHIPPER,MONTH,SECTOR,AQ\nTotal,2015-04,SSP,9\n")[0]["shipper"].item() == "Total"


def test_prices_come_from_the_portal_and_are_checked(read):
    text = PORTAL + "".join(f'0{n + 1}/01/2015 11:40,0{n}/01/2015,"SAP, Actual Day",{{0}},\n' for n in (2, 3))
    assert read("DAILY_SAP", text.format(1.61))[0].rows() == [(date(2015, 1, day), 1.61) for day in (2, 3)]
    with pytest.raises(InputError, match="is not possible"):
        read("DAILY_SAP", text.format(47))
    assert read("DAILY_SAP", text.replace("Value", "Value (p/therm)").format(29.3071))[0]["sap"][0] == pytest.approx(1)


def test_a_year_may_be_written_with_the_next(read):
    text = "FORMULA_YEAR,EUC,TOTAL_AQ,COUNT_OF_SUPPLY_POINTS\n{},WN:E0802B,13869000,12\n"
    assert [read("CSEPS", text.format(year))[0]["formula_year"].item() for year in ("1999/00", "2010-2011")] == [
        1999,
        2010,
    ]
    with pytest.raises(InputError, match="2009/12"):
        read("CSEPS", text.format("2009/12"))
    assert read("UIG_WEIGHTS", "GAS_YEAR,CLASS,EUC_BAND,FACTOR\n2023/24,4,1ND,2\n")[0]["gas_year"].item() == 2023


def test_a_web_page_is_called_one(read):
    with pytest.raises(InputError, match="web page"):
        read("RECONCILED_SITES", "<HTML><table><tr><td>MPR_ID</td></tr></table>")

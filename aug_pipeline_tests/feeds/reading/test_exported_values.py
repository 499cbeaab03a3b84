"""Dates, codes and blanks as databases and data lakes write them: the same values or a refusal, never other values."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aug_pipeline.feeds import read_feed
from aug_pipeline.feeds.models.read_types import READ_TYPES, read_type_of
from aug_pipeline.feeds.reading import limits
from aug_pipeline.problems import InputError
from aug_pipeline_tests.feeds.examples import rows_of
from aug_pipeline_tests.feeds.reading.test_plain_blocks import both_ways

CONFIRMED = "MPR_ID,CONFIRMATION_DATE\n"
READS = "MPR_ID,METER_READ_DATE,IMP_IND,METER_READ_VAL,METERED_VOL,READ_TYPE_CODE\n"
INFO = "MPR_ID,IMP_IND,METER_FITTED_DATE\n"


def numbered(header, cells, row="{},{}\n"):
    return header + "".join(row.format(number, cell) for number, cell in enumerate(cells))


def in_utc(day, zone="Europe/London"):
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC).replace(tzinfo=None)


def half_swapped(day):
    return datetime(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"


READ_RIGHTLY = {
    "British midnights in UTC": in_utc,
    "British midnights with their zone": lambda day: f"{in_utc(day):%Y-%m-%dT%H:%M:%S}.000Z",
    "British midnights from SAS": lambda day: f"{in_utc(day):%d%b%Y:%H:%M:%S}".upper(),
    "British midnights in digits": lambda day: f"{in_utc(day):%Y%m%d%H%M%S}",
    "British midnights as serials": lambda day: f"{(in_utc(day) - datetime(1899, 12, 30)) / timedelta(1):.6f}",
    "23:00 all year": lambda day: datetime.combine(day, time(23)),
    "the last second in UTC": lambda day: f"{day}T23:59:59Z",
    "the last instant": lambda day: datetime.combine(day, time(23, 59, 59, 997_000)),
    "the last second in Oracle": lambda day: f"{day:%d-%b-%y} 11.59.59.000000 PM +00:00",
    "midnight abroad in Oracle": lambda day: f"{day:%d-%b-%y} 12.00.00.000000 AM +02:00",
    "SAS with a short year": lambda day: f"{day:%d%b%y}:00:00:00",
    "Db2": lambda day: f"{day}-00.00.00.000000",
}
REFUSED = {
    "half swapped": half_swapped,
    "Central European midnights in UTC": lambda day: in_utc(day, "Europe/Berlin"),
    "days from 1960": lambda day: (day - date(1960, 1, 1)).days,
    "days from 1970": lambda day: (day - date(1970, 1, 1)).days,
    "Excel's days counted from 1960": lambda day: date(1960, 1, 1) + (day - date(1899, 12, 30)),
}


def saved(cells, container, folder):
    path = folder / f"saved.{container}"
    if container == "csv":
        path.write_text(numbered(CONFIRMED, cells))
    elif container == "parquet":
        cells = cells if len(set(map(type, cells))) == 1 else list(map(str, cells))
        pl.DataFrame({"MPR_ID": range(len(cells)), "CONFIRMATION_DATE": cells}).write_parquet(path)
    else:
        book = openpyxl.Workbook()
        for row in [CONFIRMED.strip().split(","), *enumerate(cells)]:
            book.active.append(row)
        book.save(path)
    return path


@pytest.mark.parametrize("form", READ_RIGHTLY | REFUSED)
@settings(max_examples=4)
@given(
    days=st.lists(st.dates(date(2001, 1, 1), date(2030, 1, 1)), max_size=6),
    container=st.sampled_from(["csv", "parquet", "xlsx"]),
)
def test_any_days_in_any_container_are_the_same_or_refused(tmp_path_factory, form, days, container):
    days = [*days, date(2013, 1, 5), date(2013, 10, 25)]
    path = saved(list(map((READ_RIGHTLY | REFUSED)[form], days)), container, tmp_path_factory.mktemp("days"))
    if form in REFUSED:
        with pytest.raises(InputError, match="CONFIRMATION_DATE"):
            rows_of("CONFIRMED_SITES", path)
    else:
        assert rows_of("CONFIRMED_SITES", path)["confirmation_date"].to_list() == days


def test_british_midnights_are_right_on_the_days_when_the_clocks_change(read):
    days = [date(2024, 1, 1) + timedelta(n) for n in range(366)]
    rows, said = read("CONFIRMED_SITES", numbered(CONFIRMED, map(in_utc, days)))
    assert rows["confirmation_date"].to_list() == days and "read as the next day" in said


def test_a_part_with_only_summer_days_is_moved_unless_another_part_disproves_it(read):
    summer = numbered(CONFIRMED, ["2024-06-30 23:00:00"])
    rows, _ = read("CONFIRMED_SITES", summer, CONFIRMED_SITES_2=f"{CONFIRMED}7,2024-01-30 00:00:00\n")
    assert rows["confirmation_date"].to_list() == [date(2024, 7, 1), date(2024, 1, 30)]
    with pytest.raises(InputError, match=r"unlike those of CONFIRMED_SITES_2\.csv"):
        read("CONFIRMED_SITES", summer, CONFIRMED_SITES_2=f"{CONFIRMED}7,2024-01-30 23:00:00\n")


@pytest.mark.parametrize("stray", ["2024-07-09 00:00:00", "2024-07-09", "2024-07-09 14:30:00"])
def test_british_midnights_beside_other_times_are_refused(read, stray):
    with pytest.raises(InputError, match="in doubt"):
        read("CONFIRMED_SITES", numbered(CONFIRMED, ["2024-06-30 23:00:00", "2024-07-01 23:00:00", stray]))


def test_real_times_of_day_stay_on_their_day(read):
    rows, said = read("CONFIRMED_SITES", numbered(CONFIRMED, ["2024-06-30 23:00:00", "2024-07-01 14:30:00"]))
    assert rows["confirmation_date"].to_list() == [date(2024, 6, 30), date(2024, 7, 1)] and "as that day" in said


def reads_in_blocks(folder, days, codes=("U",)):
    lines = (f"{n},{day},N,1,1,{codes[n % len(codes)]}\n" for n, day in enumerate(days))
    (path := folder / "reads.csv").write_text(READS + "".join(lines))
    outcome, taken = both_ways(path)
    assert len(taken) > 1 and all(taken)
    return outcome


@pytest.mark.parametrize(("last", "day"), [("00:00:00", date(2013, 7, 1)), ("23:00:00", date(2013, 6, 30))])
def test_the_last_block_decides_for_the_first(tmp_path, last, day):
    _, rows, _, _ = reads_in_blocks(tmp_path, ["2013-06-30 23:00:00"] * 400 + [f"2013-12-20 {last}"])
    assert {row[3] for row in rows} == {day, date(2013, 12, 20)}


def test_swapped_halves_are_found_in_different_blocks(tmp_path):
    assert "swapped" in reads_in_blocks(tmp_path, ["2013-05-01"] * 400 + ["25/01/2013"])


@pytest.mark.parametrize("proof", ["2013-01-20", "06/01/2013"])
def test_two_spellings_that_do_not_split_at_the_12th_are_read(read, proof):
    rows, _ = read("CONFIRMED_SITES", numbered(CONFIRMED, ["2013-01-05", "25/01/2013", proof]))
    assert set(rows["confirmation_date"].dt.month()) == {1}


def test_an_open_end_does_not_hide_swapped_halves(read):
    with pytest.raises(InputError, match="swapped"):
        read("NEW_LOST_SITES", numbered("MPR_ID,END_DATE\n", ["2013-05-01", "25/01/2013", "9999-12-31"]))


def test_a_stray_number_among_reads_is_only_a_bad_row(tmp_path):
    _, rows, faults, _ = reads_in_blocks(tmp_path, ["25/01/2013", "26/01/2013"] * 200 + ["18594"])
    assert (len(rows), [fault[4] for fault in faults]) == (400, ["18594"])


@pytest.mark.parametrize(("inside", "outside"), [("1980-01-01", "1979-12-31"), ("2059-12-31", "2060-01-01")])
def test_a_markets_dates_have_limits(read, inside, outside):
    assert str(read("CONFIRMED_SITES", numbered(CONFIRMED, [inside]))[0]["confirmation_date"].item()) == inside
    with pytest.raises(InputError, match="from 1980 to 2059"):
        read("CONFIRMED_SITES", numbered(CONFIRMED, [outside]))


def test_old_meters_and_old_weather_are_read_but_not_from_doubtful_day_numbers(read):
    assert read("CWV", "LDZ,GAS_DAY,CWV\nEA,1928-10-01,9\n")[0]["gas_day"].item() == date(1928, 10, 1)
    for cells in (["27/11/1950"], ["18594", "41000"]):
        rows, _ = read("METER_INFO", numbered(INFO, cells, "{},N,{}\n"))
        assert rows["meter_fitted_date"][0] == date(1950, 11, 27)
    with pytest.raises(InputError, match="as in SAS"):
        read("METER_INFO", numbered(INFO, ["18594", "18967"], "{},N,{}\n"))


@pytest.mark.parametrize(
    ("end", "year", "words"),
    [("31-DEC-99", 9999, "no end"), ("31/12/99", 9999, "no end"), ("31/12/1999", 1999, "lost its century")],
)
def test_an_open_end_that_has_lost_its_century(read, end, year, words):
    rows, said = read("NEW_LOST_SITES", f"MPR_ID,START_DATE,END_DATE\n1,31-DEC-99,{end}\n2,,30-DEC-99\n")
    assert rows.rows() == [(1, date(1999, 12, 31), date(year, 12, 31)), (2, None, date(1999, 12, 30))]
    assert words in said


@pytest.mark.parametrize("zero", ["01JAN1960", "1970-01-01 00:00:00"])
def test_day_zero_is_a_blank_where_it_cannot_be_a_date(read, zero):
    rows, said = read("NEW_LOST_SITES", f"MPR_ID,START_DATE,END_DATE\n1,{zero},{zero}\n")
    assert rows["start_date"].item() and rows["end_date"].item() is None and "not known" in said


def test_flags_and_blanks(read):
    flags = {"t": True, "f": False, "1.0000000000": True, "0.00": False, "0E-10": False}
    rows, _ = read("METER_READS", numbered(READS, flags, "{},14JAN2013,{},1,.,.\n"))
    assert rows["imp_ind"].to_list() == list(flags.values())
    assert rows["metered_vol"].count() == rows["read_type_code"].count() == 0
    with pytest.raises(InputError, match="Y or N"):
        read("METER_READS", numbered(READS, ["1.5"], "{},14JAN2013,{},1,1,U\n"))


def test_parquets_decimals_and_zoned_timestamps(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_ROWS", 1)
    days, numbers = (
        [date(2013, 1, 14), date(2013, 7, 14)],
        pl.Series([Decimal(0), Decimal(1)], dtype=pl.Decimal(38, 10)),
    )
    stamps = pl.Series(list(map(in_utc, days))).dt.replace_time_zone("UTC")
    rows = pl.DataFrame({"MPR_ID": numbers, "IMP_IND": numbers, "METER_FITTED_DATE": stamps})
    rows.write_parquet(tmp_path / "METER_INFO.parquet")
    found = read_feed(tmp_path, "METER_INFO").select("mpr_id", "imp_ind", "meter_fitted_date")
    assert found.rows() == [(0, False, days[0]), (1, True, days[1])]


def test_each_read_types_words_stand_for_it_alone():
    for code, kind in READ_TYPES.items():
        assert {read_type_of(words) for words in (code.lower(), kind.meaning, *kind.words)} == {code}


def test_usual_words_and_numbered_replacements_are_understood_in_silence(read):
    words = {"Estimated": "E", "ESTIMATED_READ": "E", "Estimated (manual)": "M", "Final read": "F", "r02": "R02"}
    rows, said = read("METER_READS", numbered(READS, words, "{},14/01/2013,N,1,1,{}\n"))
    assert rows["read_type_code"].to_list() == list(words.values()) and "read type" not in said


def test_unknown_read_types_are_counted_over_all_blocks(tmp_path):
    days = ["2013-06-30 23:00:00"] * 399 + ["2013-12-20 23:00:00"]  # so that the file is read twice
    said = str(reads_in_blocks(tmp_path, days, ("U", "Not estimated", "calc", "CALC"))[3])
    assert "(200 rows): READ_TYPE_CODE" in said and "(100 rows): READ_TYPE_CODE" in said and "NOT ESTIMATED" in said


def test_a_read_type_can_be_mapped_to_a_known_one_only(read):
    text = numbered(READS, ["Calc", "07", "C"], "{},14/01/2013,N,1,1,{}\n")
    rows, said = read("METER_READS", text, parameters='[reading.read_types]\ncalc = "E"\n07 = "Final"\nC = "M"')
    assert rows["read_type_code"].to_list() == ["E", "F", "M"] and "read type" not in said
    with pytest.raises(InputError, match="'guess', which is not a read type"):
        read("METER_READS", text, parameters='[reading.read_types]\ncalc = "guess"')

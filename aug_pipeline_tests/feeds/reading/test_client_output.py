"""What database clients print around their rows: an error is refused and quoted, and a sign-off changes nothing."""

import csv
import random
from datetime import date

import pytest

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.formats import decoding
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline_tests.feeds.examples import example, rows_of
from aug_pipeline_tests.feeds.reading.forms import text_of
from aug_pipeline_tests.feeds.reading.test_plain_blocks import both_ways, outcome, saved
from aug_pipeline_tests.feeds.reading.test_real_files import GSR, VISIT, workbook

READS = "MPR_ID,METER_READ_DATE,IMP_IND,METER_READ_VAL,METERED_VOL,READ_TYPE_CODE\n"
READ = "{},14/01/2013,N,1245,381,U\n"
FAILED = "is an error from the program that wrote the file"
ERRORS = [
    "ERROR:\nORA-03113: end-of-file on communication channel",
    "SP2-0640: Not connected",
    "Msg 9002, Level 17, State 4, Server DB1, Line 2\nThe log for database 'tempdb' is full.",
    "Sqlcmd: Error: Microsoft ODBC Driver 17 for SQL Server : Communication link failure.",
    "SQLState = 08S01, NativeError = 10054",
    "Query was canceled by user.",
    "An error occurred while executing batch. Error message is: Arithmetic Overflow.",
    "psql:reads.sql:3: ERROR:  canceling statement due to statement timeout",
    "server closed the connection unexpectedly",
    "ERROR 2013 (HY000) at line 1: Lost connection to MySQL server during query",
    "SQL0911N  The current transaction has been rolled back.  SQLSTATE=40001",
    " *** Failure 2646 No more spool space in GAS.",
    "000630 (57014): Statement reached its statement or warehouse timeout of 3,600 second(s) and was canceled.",
    "FAILED: Execution Error, return code 2 from org.apache.hadoop.hive.ql.exec.mr.MapRedTask",
    "Error: Error while processing statement (state=08S01,code=2)",
    "24/03/05 10:11:12 ERROR Executor: Exception in task 0.0",
    "org.apache.spark.SparkException: Job aborted.",
    "ERROR: Insufficient space in file WORK.READS.DATA.",
    "NOTE: The SAS System stopped processing this step because of errors.",
    "Traceback (most recent call last):",
    "Query 20240305_0042 failed: exceeded the memory allowed",
    "Killed",
]
SIGN_OFFS = [
    "\n({} rows affected)\n\nCompletion time: 2025-06-01T09:00:01.7654321+01:00",
    "{} rows copied.\nNetwork packet size (bytes): 4096\n"
    "Clock Time (ms.) Total     : 16     Average : (1000.00 rows per sec.)",
    "{} rows selected.\n\nElapsed: 00:00:01.25\nSQL> spool off",
    "({} rows)\n\nTime: 1000.512 ms (00:01.001)",
    "COPY {}",
    "{} rows in set, 1 warning (0.01 sec)\nBye",
    "  {} record(s) selected.\n\nDB20000I  The TERMINATE command completed successfully.",
    'SQL3105N  The Export utility has finished exporting "{0}" rows.\nNumber of rows exported: {0}',
    " *** Query completed. {} rows found. 4 columns returned.\n *** RC (return code) = 0",
    "{} Row(s) produced. Time Elapsed: 0.412s\nGoodbye!",
    "Time taken: 2.1 seconds, Fetched: {} row(s)",
    "{} rows selected (0.52 seconds)\nClosing: 0: jdbc:hive2://db1:10000",
    "{} records created in reads.csv from WORK.READS.\n"
    "NOTE: DATA statement used (Total process time):\n  real time  0.01 seconds",
]


def spooled(rows, chance):
    """Columns of fixed width, in pages, each aligned left or right."""
    widths = [max(map(len, column)) + chance.randrange(3) for column in zip(*rows, strict=True)]
    aligned, gap = [chance.choice([str.ljust, str.rjust]) for _ in widths], " " * chance.randint(1, 2)
    header, rule, *lines = (
        gap.join(pad(cell, width) for pad, cell, width in zip(aligned, row, widths, strict=True)).rstrip() + "\n"
        for row in [rows[0], ["-" * width for width in widths], *rows[1:]]
    )
    return "".join(f"\n{header}{rule}{''.join(lines[start : start + 3])}" for start in range(0, len(lines), 3))


@pytest.mark.parametrize("name", [name for name, feed in FEEDS.items() if name != "PORTAL_EXPORT"])
def test_any_feed_from_any_client_gives_its_rows_or_quotes_the_error(name, tmp_path):
    chance, path = random.Random(name), tmp_path / "export.txt"
    rows = [row for row in csv.reader(example(FEEDS[name]).read_text().splitlines()) if "Total" not in row][:8]
    path.write_text(text_of(rows))
    right = rows_of(name, path)
    for text in (text_of(rows, chance.choice(",,|\t")), spooled(rows, chance)):
        path.write_text(f"{text}{chance.choice(SIGN_OFFS).format(len(rows) - 1)}\n")
        with collected_notices() as notices:
            assert rows_of(name, path).equals(right), path.read_text()
        assert "notes_skipped" not in {notice.code for notice in notices}, path.read_text()
        lines = text.splitlines()
        lines.insert(chance.randint(min(3, len(lines)), len(lines)), chance.choice(ERRORS))
        path.write_text("\n".join([*lines, ""]))
        with pytest.raises(InputError, match=FAILED):
            rows_of(name, path)


@pytest.mark.parametrize("error", ERRORS)
def test_an_error_is_quoted_however_much_may_be_quarantined(error, tmp_path):
    (path := tmp_path / "reads.csv").write_text(READS + "".join(map(READ.format, range(20))) + error + "\n")
    said = outcome(path)
    assert f"row 22: {FAILED}" in said
    assert all(" ".join(line.split()) in said for line in error.splitlines())


@pytest.mark.parametrize("sign_off", SIGN_OFFS)
def test_a_sign_off_is_no_fault_and_its_count_is_checked(read, sign_off):
    for feed, text in (("DAILY_CWV", example(FEEDS["DAILY_CWV"]).read_text()), ("METER_READS", READS + READ.format(1))):
        count = text.count("\n") - 1
        rows, said = read(feed, f"{text}{sign_off.format(count)}\n")
        assert (rows.height, "Skipped notes" in said) == (count, False)
    if "records created" not in sign_off:  # SAS counts the header in some messages, so its counts prove nothing
        with pytest.raises(InputError, match="but 1 rows stand above it"):
            read(feed, f"{text}{sign_off.format(2)}\n")


@pytest.mark.parametrize("kept", [3, 14, 20, 23, 25, 26])
def test_an_error_that_starts_inside_a_row(kept, tmp_path):
    broken = READ.format(21)[:kept] + "ERROR 2013 (HY000): Lost connection\n"
    (path := tmp_path / "reads.csv").write_text(READS + "".join(map(READ.format, range(20))) + broken)
    assert FAILED in outcome(path)


def test_the_fast_path_refuses_and_signs_off_alike(tmp_path):
    said, taken = both_ways(saved(tmp_path, [], end="\nERROR:\nORA-01555: snapshot too old"))
    assert (True in taken, "'ERROR:', 'ORA-01555: snapshot too old'" in said) == (True, True)
    (_, rows, faults, _), _ = both_ways(saved(tmp_path, [(80, 8, "\0")], end="\nElapsed: 00:00:01.25\n"))
    assert (len(rows), faults) == (100, [])
    assert "row 82: holds zero bytes" in both_ways(saved(tmp_path, [(80, 3, "1\0")]))[0]


def test_an_error_in_a_workbook(tmp_path):
    path = workbook(tmp_path / "a.xlsx", data=[GSR, VISIT, "Msg 1205, Level 13, State 51, Line 1"])
    with pytest.raises(InputError, match=r"row 3: .* 'Msg 1205, Level 13, State 51, Line 1'"):
        rows_of("GSR_VISITS", path)


def test_an_error_above_the_header_counts_unless_it_did_not_stop_the_query(read):
    table = GSR + "1,EA,5000,13/04/2013\n"
    for rest in (table, ""):
        with pytest.raises(InputError, match=f"row 1: {FAILED}"):
            read("GSR_VISITS", f"ERROR 1317 (70100): Query execution was interrupted\n{rest}")
    assert read("GSR_VISITS", f"ERROR:\nORA-28002: the password will expire within 7 days\n{table}")[0].height == 1


@pytest.mark.parametrize(
    "note",
    ["Errors and omissions excepted", "Note: one meter error is disputed", "Export finished with no errors", "Ask Pat"],
)
def test_other_text_is_shown(read, note):
    rows, said = read("GSR_VISITS", f"{GSR}1,EA,5000,13/04/2013\n{note}\n")
    assert (rows.height, f"Skipped notes in GSR_VISITS.csv (row 3): '{note}'." in said) == (1, True)


def test_free_text_may_speak_of_errors(read, tmp_path):
    reasons = [
        "ERROR: the export failed with ORA-01555",
        "See the log:\nMsg 8134, Level 16",
        "Disconnected from Oracle then",
    ]
    rows = [[reason, "IGNORE_READS", number, "Pat", "14/10/2014"] for number, reason in enumerate(reasons, 1)]
    found, _ = read("JUDGEMENTS", text_of([["REASON", "ACTION", "MPR_ID", "DECIDED_BY", "DECIDED_ON"], *rows]))
    assert found["reason"].to_list() == reasons
    _, sound, faults, _ = outcome(saved(tmp_path, [(99, 1, ""), (99, 5, "ERROR: no date")]))
    assert (len(sound), len(faults)) == (99, 1)


def test_the_dashes_give_the_widths_on_every_page(read, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 37)
    monkeypatch.setattr(decoding, "FIRST_READ_BYTES", 100)
    text = (
        "MPR_ID START_DATE       END_DATE\n------ ---------------- ---------\n"
        "     1 13-JAN-12 00:00\n     2\t\t\t14-FEB-13\n"
        "\fMPR_ID START_DATE END_DATE\n------ ---------- --------\n     3            15/03/13\n"
    )
    rows = [(1, date(2012, 1, 13), None), (2, None, date(2013, 2, 14)), (3, None, date(2013, 3, 15))]
    assert read("NEW_LOST_SITES", text)[0].rows() == rows
    with pytest.raises(InputError, match="truncated"):
        read("NEW_LOST_SITES", text + "     4")


def test_starred_totals_are_checked(read):
    text = "|  |MPR_ID|LDZ|AQ|VISIT_DATE|\n|  |1|EA|1,500.00|13.04.2013|\n|* ||EA|1,500.00||\n"
    text += "|  |2|SC|700.00|14.04.2013|\n|* ||SC|700.00||\n|**|||{}||\n"
    assert read("GSR_VISITS", text.format("2,200.00"))[0]["aq"].to_list() == [1500, 700]
    with pytest.raises(InputError, match=r"row 6.* the Total disagrees"):
        read("GSR_VISITS", text.format("2,900.00"))


def test_a_cell_of_one_zero_byte_is_blank(read):
    rows, said = read("METER_READS", READS + READ.format(1) + "2,14/01/2013,N,7,\0,\0\n")
    assert (rows["metered_vol"].to_list(), "as in row 3, are blank" in said) == ([381, None], True)
    with pytest.raises(InputError, match="row 2: holds zero bytes"):
        read("METER_READS", READS + "2,14/01/2013,N,7,\0\0,U\n")

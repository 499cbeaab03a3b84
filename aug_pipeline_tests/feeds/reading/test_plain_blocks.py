"""The compiled short cut for large files changes no row, fault, warning or refusal."""

import polars as pl
import pytest
from hypothesis import example as for_example
from hypothesis import given, settings
from hypothesis import strategies as st

from aug_pipeline.assets.feeds.meter_feeds import METER_FEEDS
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.formats import decoding, splitter
from aug_pipeline.feeds.reading.reader import read_batches
from aug_pipeline.problems import InputError, collected_notices

HEADER = "MPR_ID,METER_READ_DATE,IMP_IND,METER_READ_VAL,METERED_VOL,NOTE,ROUND_THE_CLOCK_IND,EUC,READ_TYPE_CODE"
ROW = "{},01/04/2012,N,1234,-5.25,any words at all and more than fit a key,0,EA:E1201B,U"
ODD_CELLS = [
    *["", " ", " 7", "7 ", "+7", "-", "-0", "-7", "7-", "(7)", "007", ".5", "5.", "5.0", "1.5.2", "1e3", "1.2E+09"],
    *["NULL", "nan", "inf", "9" * 15, "9" * 16, "9" * 25, "0.1234567890123456", '"7"', '"', "7,7", "7\n7", "=1+1", "é"],
    *["13/04/2012", "04/13/2012", "31/06/2012", "2012-04-01", "01-APR-12", "41000", "2012-04-01T23:30:00+00:00"],
    *["y", "1", "maybe", "r01", "ABCDEFGH", "ABCDEFGHI", "X" * 23, "X" * 24, "01B", "ZZ:E1201B", "Total"],
]


def short_cut(patch, block_bytes):
    """Returns a list that gets whether each block was plain."""
    taken, split = [], splitter.split
    patch.setattr(limits, "BYTES_WORTH_COMPILING", 1)
    patch.setattr(limits, "BLOCK_BYTES", block_bytes)
    patch.setattr(decoding, "FIRST_READ_BYTES", 5000)
    patch.setattr(splitter, "split", lambda *given: (cells := split(*given), taken.append(cells is not None))[0])
    return taken


def outcome(path, feed="METER_READS"):
    with collected_notices() as notices:
        try:
            files = [FeedFile(path, path.name)]
            rows, quarantine = read_batches(FEEDS[feed], files, lambda all: pl.concat(b.rows for b in all), 0.5)
        except InputError as error:
            return str(error)
    return rows.schema, rows.rows(), quarantine.faults.rows(), [notice.args for notice in notices]


def both_ways(path, feed="METER_READS"):
    with pytest.MonkeyPatch.context() as patch:
        taken = short_cut(patch, 2000)
        quick = outcome(path, feed)
        patch.setattr(splitter, "split", lambda *given: None)
        assert quick == outcome(path, feed)
    return quick, taken


def saved(folder, changes, separator=",", end="\n"):
    rows = [ROW.format(number).split(",") for number in range(100)]
    for row, column, cell in changes:
        rows[row][column] = cell
    (path := folder / "reads.csv").write_text("\n".join(map(separator.join, [HEADER.split(","), *rows])) + end)
    return path


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(70, 99), st.integers(0, 8), st.sampled_from(ODD_CELLS)), max_size=2),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "", "\n,,,,,,,,\n", "\n100 rows selected.\n", "\n99 rows selected.\n"]),
)
@for_example([(75, 1, "04/13/2012"), (99, 1, "04/14/2012")], ",", "\n")
@for_example([(75, 3, "-7"), (98, 2, "maybe")], ",", "\n")
def test_odd_cells_are_read_or_refused_alike(tmp_path_factory, changes, separator, end):
    both_ways(saved(tmp_path_factory.mktemp("odd"), changes, separator, end))


def test_only_a_block_with_a_doubtful_cell_goes_the_long_way(tmp_path):
    (_, rows, faults, _), taken = both_ways(saved(tmp_path, [(99, 3, "1e3"), (70, 3, "-7")]))
    assert taken == [True, False]
    assert (len(rows), rows[-1][5:7], [fault[2:5] for fault in faults]) == (
        99,
        (1000, -5.25),
        [(72, "METER_READ_VAL", "-7")],
    )


def test_an_aq_whose_two_ldzs_disagree_is_still_caught(tmp_path):
    rows = [f"{n},13/10/2012,{'EA:E1201B' if n % 2 else '01B'},5000,N,{'SC' if n == 299 else 'EA'}" for n in range(300)]
    (path := tmp_path / "aq.csv").write_text(
        "\n".join(["MPR_ID,AQ_EFFECTIVE_DATE,EUC,AQ,SITE_TYPE_FLAG,LDZ", *rows, ""])
    )
    (_, sound, faults, _), taken = both_ways(path, "ANNUAL_QUANTITY")
    assert (set(taken), len(sound), [fault[2] for fault in faults]) == ({True}, 299, [301])


@given(st.lists(st.text("0123456789.-", max_size=17) | st.sampled_from(ODD_CELLS[:25]), min_size=1, max_size=2))
def test_a_number_is_exactly_what_its_text_says_or_is_left_alone(cells):
    data = "".join(f"padding,{cell}\n" for cell in cells).encode()
    for kind, exact, dtype in ((splitter.WHOLE, int, "i8"), (splitter.DECIMAL, float, "f8")):
        if found := splitter.split(data, len(cells), ",", [splitter.PASSED_OVER, kind]):
            values = [
                None if blank else value
                for value, blank in zip(found.numbers[0].view(dtype), found.blanks[1], strict=True)
            ]
            assert values == [exact(cell) if cell else None for cell in cells]


@given(st.integers(0, 10**15 - 1), st.integers(0, 14), st.sampled_from(["", "-"]))
def test_every_plain_number_takes_the_short_cut(number, decimals, sign):
    digits = str(number)
    cell = sign + (f"{digits[:decimals]}.{digits[decimals:]}" if 0 < decimals < len(digits) < 15 else digits)
    found = splitter.split(f"padding,{cell}\n".encode(), 1, ",", [splitter.PASSED_OVER, splitter.DECIMAL])
    assert found.numbers.view("f8").item() == float(cell)


@pytest.mark.parametrize("row", [0, splitter.ROWS_AT_ONCE - 1, splitter.ROWS_AT_ONCE, 2 * splitter.ROWS_AT_ONCE - 1])
@pytest.mark.parametrize("lines", [["1,2", "3,4"], ["1", "2,3,4"], ["1,2,3", "4"], ["1", "2"], ["1,2", "3,4,5"]])
def test_a_row_with_too_few_or_too_many_cells_is_not_plain(row, lines):
    data = "".join(f"{line}\n" for line in ["1000,2000"] * row + lines + ["5000,6000"] * (row == 0)).encode()
    found = splitter.split(data, data.count(b"\n"), ",", [splitter.WHOLE] * 2)
    assert (found and found.numbers[:, row + 1].tolist()) == ([3, 4] if lines == ["1,2", "3,4"] else None)


@given(
    st.lists(
        st.text("AB-+\x0b\x01é", min_size=1, max_size=11) | st.text("AB", min_size=15, max_size=23),
        min_size=1,
        max_size=30,
    )
)
def test_codes_stand_for_their_own_texts(cells):
    data = "".join(f"12345678,{cell}\n" for cell in cells).encode()
    found = splitter.split(data, len(cells), ",", [splitter.WHOLE, splitter.CODED])
    assert [data[slice(*found.texts[0, code])].decode() for code in found.codes[0]] == cells
    assert found.counts[0] == len(set(cells))


@pytest.mark.parametrize(
    ("distinct", "is_plain"), [(splitter.MOST_DISTINCT, True), (splitter.MOST_DISTINCT + 1, False)]
)
def test_a_column_has_only_so_many_codes(distinct, is_plain):
    data = "".join(f"{number}\n" for number in range(distinct)).encode()
    assert bool(splitter.split(data, distinct, ",", [splitter.CODED])) == is_plain


def test_a_market_is_stored_with_the_same_contents(finished, tmp_path, monkeypatch):
    taken = short_cut(monkeypatch, 100_000)
    quick, usual = Pipeline(finished.input, tmp_path), Pipeline(finished.input, finished.home)
    for step in METER_FEEDS:
        assert quick.ensure(step, Partition()).provenance.contents == usual.find(step, Partition()).provenance.contents
    assert set(taken) == {True}

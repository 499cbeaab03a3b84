"""An ordinary file gives exactly the clean file's rows."""

import itertools
import random
from datetime import date

import pytest

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import InputFolder, snapshot_month
from aug_pipeline.feeds.reading.formats import decoding
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline_tests.feeds.examples import example, rows_of
from aug_pipeline_tests.feeds.reading.forms import FORMS, save_as
from aug_pipeline_tests.markets import assert_same_results, build_figures

GSR = "MPR_ID,LDZ,AQ,VISIT_DATE\n"


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 37)
    monkeypatch.setattr(decoding, "FIRST_READ_BYTES", 600)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_rows(form, tmp_path, tiny_blocks):
    for name in ("METER_READS", "FACTORS", "SITES", "UNKNOWN_PROJECTS", "THEFT", "RECONCILED_SITES", "CSEPS"):
        clean = example(FEEDS[name])
        assert rows_of(name, save_as(form, clean, tmp_path / name)).equals(rows_of(name, clean)), name


def test_a_folder_with_every_file_in_another_form_gives_the_same_statement(work):
    files = sorted(
        [*work.input.glob("*.csv"), *work.input.glob("snapshots/*.csv")], key=lambda path: path.stat().st_size
    )
    for clean, form in zip(files, itertools.cycle(FORMS)):
        month = snapshot_month(clean.name)
        name = f"{clean.stem[:-8].lower().replace('_', ' ')} {month:%b %Y}" if month else clean.stem.lower()
        save_as(form, clean.rename(work.root / "clean.csv"), clean.with_name(name))
    assert_same_results(build_figures(work.input, work.home), work.out)


def test_the_day_comes_first_unless_the_file_proves_otherwise_however_late(tmp_path, tiny_blocks):
    early = "".join(f"{n},EA,5,01/04/2013\n" for n in range(100))
    (tmp_path / "a.csv").write_text(GSR + early)
    assert rows_of("GSR_VISITS", tmp_path / "a.csv")["visit_date"][0] == date(2013, 4, 1)
    (tmp_path / "a.csv").write_text(GSR + early + "100,EA,5,01/13/2013\n")
    with collected_notices() as notices:
        rows = rows_of("GSR_VISITS", tmp_path / "a.csv")
    assert (rows.height, rows["visit_date"][0], "month_first" in {n.code for n in notices}) == (
        101,
        date(2013, 1, 4),
        True,
    )


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("12-AUG-20", date(2020, 8, 12)),
        ("1/4/49", date(2049, 4, 1)),
        ("1/4/99", date(1999, 4, 1)),
        ("39904.25", date(2009, 4, 1)),
    ],
)
def test_short_years_and_serials(tmp_path, text, day):
    (tmp_path / "a.csv").write_text(f"{GSR}1,EA,5,{text}\n")
    assert rows_of("GSR_VISITS", tmp_path / "a.csv")["visit_date"].item() == day


@pytest.mark.parametrize(
    "name",
    ["SITES_2014-05.csv", "sites May 2014.xlsx", "Sites_201405.zip", "SITES 05-2014 (2).csv", "sites_2014_05_01.csv"],
)
def test_snapshot_names(name):
    assert snapshot_month(name) == date(2014, 5, 1)


def test_lock_files_are_ignored_and_strangers_get_the_nearest_name(tmp_path):
    for name in ("~$THEFT.xlsx", ".DS_Store", "THEFTS.csv"):
        (tmp_path / name).touch()
    assert InputFolder(tmp_path).ignored == [
        "THEFTS.csv is not a feed's file, and is ignored. The nearest feed is THEFT."
    ]


def mutated(content, chance):
    """Damage that leaves a trace. A digit changed for another digit leaves none, and no reader could see it."""
    place = chance.randrange(len(content))
    return chance.choice(
        [
            lambda: (
                content[:place]
                + chance.choice([b'"', b"\0", b"\n", b"\n\n", b"\xff", b"|", b";", b",", b"\t"])
                + content[place:]
            ),
            lambda: content[:place] + bytes(chance.choices(b'\0\xfe"?#', k=8)) + content[place + 8 :],
            lambda: content[: len(content[: place + 1].rstrip(b"\r\n\0")) - 1],
        ]
    )()


@pytest.mark.parametrize(
    "form", ["xlsx", "zip", "gzip of utf-16", "row count", "joined", "long dates", "sep line and mark"]
)
def test_a_damaged_file_gives_only_right_rows_or_a_clean_refusal(form, tmp_path):
    (tmp_path / "clean.csv").write_text(GSR + "".join(f"{7000 + n},EA,{n * 1111},{13 + n}/04/2013\n" for n in range(9)))
    right = set(rows_of("GSR_VISITS", tmp_path / "clean.csv").rows())
    path, chance, refused = save_as(form, tmp_path / "clean.csv", tmp_path / "a"), random.Random(form), 0
    content = path.read_bytes()
    for _ in range(40):
        path.write_bytes(damaged := mutated(content, chance))
        try:
            with collected_notices() as notices:
                found = set(rows_of("GSR_VISITS", path).rows())
        except InputError:
            refused += 1
        else:
            # Text that is cut at the end of a row looks whole, and can only be warned of.
            assert found == right or (found < right and (notices or len(damaged) < len(content))), damaged
    assert refused > 10


def test_a_name_is_the_same_in_any_case_and_spacing(tmp_path):
    names = ("Shipper\u00a0A", " shipper  a")
    rows = "".join(f"{number},1,{name},01/04/2013\n" for number, name in enumerate(names))
    (tmp_path / "s.csv").write_text(f"MPR_ID,SUPPLY_POINT_ID,SHIPPER,CONFIRMATION_DATE\n{rows}", encoding="utf-8")
    assert rows_of("SUPPLY_POINTS", tmp_path / "s.csv")["shipper"].to_list() == ["SHIPPER A"] * 2

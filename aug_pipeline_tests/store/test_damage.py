"""Flipped bits, cut files and lost files in the store give the same answer or a clear error, never another figure."""

import json
import random
import shutil
import zlib

import polars as pl
import pytest

from aug_pipeline.assets.preparation import prepared_meters
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import FILES, copy_files, read_pointer
from aug_pipeline.engine.step import Partition
from aug_pipeline.orchestration.materialising.io_manager import scan_table
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.queries.statements import PublishedStatement
from aug_pipeline.store.digests import FileHashes, sha256
from aug_pipeline.store.results import Provenance, Result, Store, write_table
from aug_pipeline_tests.markets import assert_same_results, aug

ROWS = pl.DataFrame({"kwh": [float(n) for n in range(50)]})


def flip(path, bit=None):
    """In place, as a disk would, so that every hard link has the damage."""
    content = bytearray(path.read_bytes())
    bit = len(content) * 4 if bit is None else bit
    content[bit // 8] ^= 1 << bit % 8
    path.write_bytes(content)


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def lose(path):
    path.unlink()


def stored(home, pattern):
    return max((home / "store/results").glob(pattern), key=lambda path: path.stat().st_size)


def small_result(home, rows=ROWS):
    store, record = Store(home), Provenance("asset", "all", "key", {}, figures={"gwh": 0.609})
    with store.writing(record) as folder:
        write_table(rows, folder / "result/1.parquet")
        write_table(rows, folder / "result/2.parquet")
        (folder / FILES).mkdir()
        (folder / FILES / "table.csv").write_text("gwh\n0.609\n")
    return store, store.find("asset", "all", "key")


def test_no_flipped_bit_in_a_result_gives_another_figure(tmp_path):
    (store, result), chance, refused = small_result(tmp_path), random.Random(33), 0
    files = sorted(path for path in result.folder.rglob("*") if path.is_file())
    for _ in range(400):
        file = chance.choice(files)
        flip(file, bit := chance.randrange(file.stat().st_size * 8))
        try:
            found = store.open("asset", "all", "key")
            assert found.read().equals(pl.concat([ROWS, ROWS])) and found.provenance == result.provenance
            assert (found.folder / FILES / "table.csv").read_text() == "gwh\n0.609\n"
        except RunFailed as error:
            refused += str(result.folder) in str(error)
        flip(file, bit)
    assert refused == 400
    assert store.find("asset", "all", "key").read().height == 100  # restored, so it is trusted again


@pytest.mark.parametrize("harm", [flip, cut, lose])
def test_a_result_damaged_after_it_was_opened_is_not_read_loaded_linked_or_published(tmp_path, harm):
    _, result = small_result(tmp_path / "home")
    harm(result.folder / "result/2.parquet")
    harm(result.folder / FILES / "table.csv")
    uses = (
        Result.read,
        lambda r: scan_table(r, "result"),
        Store(tmp_path).adopt,
        lambda r: copy_files(r, tmp_path / "o"),
    )
    for use in uses:
        with pytest.raises(RunFailed, match=r"(2\.parquet|table\.csv) is damaged"):
            use(result)
    assert not list(tmp_path.glob("o/*"))


@pytest.mark.parametrize("harm", [flip, cut, lose])
@pytest.mark.parametrize("name", ["provenance.json", "checksums.json"])
def test_a_result_with_a_damaged_record_is_replaced_with_one_warning(tmp_path, monkeypatch, harm, name):
    (store, result), warnings = small_result(tmp_path), []
    monkeypatch.setattr("logging.Logger.warning", lambda logger, message: warnings.append(message))
    harm(result.folder / name)
    assert not store.reusable("asset", "all", "key") and not store.reusable("asset", "all", "key")
    assert len(warnings) == 1 and str(result.folder) in warnings[0]
    assert small_result(tmp_path)[1].read().height == 100


def test_a_large_file_is_read_once_whatever_its_name(tmp_path, monkeypatch):
    _, result = small_result(tmp_path / "home", pl.DataFrame({"kwh": pl.int_range(50_000, eager=True).hash()}))
    sizes = []
    monkeypatch.setattr("zlib.crc32", lambda block, crc, real=zlib.crc32: sizes.append(len(block)) or real(block, crc))
    Store(tmp_path).adopt(result)
    assert Store(tmp_path).find("asset", "all", "key").read().equals(result.read())
    assert 0 < sum(sizes) < 10_000


def test_no_flipped_bit_in_the_hash_cache_or_the_format_file_misleads(tmp_path):
    (file := tmp_path / "SITES.csv").write_text("a\n")
    FileHashes(tmp_path / "hashes").of(file)
    Store(tmp_path)
    (note,), marker = (tmp_path / "hashes").iterdir(), tmp_path / "store/format.json"
    for path in (note, marker):
        whole = path.read_bytes()
        for bit in range(0, len(whole) * 8, 3):
            path.write_bytes(whole)
            flip(path, bit)
            assert FileHashes(tmp_path / "hashes").of(file) == sha256(file)
            try:
                Store(tmp_path)
            except InputError as error:
                assert "format.json" in str(error) and "delete it" in str(error)


def test_a_damaged_or_lost_pointer_never_leads_to_another_statement(work):
    current, chance, before = work.home / "store/current.json", random.Random(33), read_pointer(work.home)
    for bit in chance.sample(range(current.stat().st_size * 8), 200):
        flip(current, bit)
        assert read_pointer(work.home) in (None, before)
        flip(current, bit)
    (work.home / "store/reproduced.json").write_text(json.dumps(before._replace(key="a what-if")._asdict()))
    for harm in (cut, lose):
        harm(current)
        with pytest.raises(InputError, match=r"current\.json: is missing or damaged"):
            PublishedStatement(work.home)


def test_no_flipped_bit_in_a_home_changes_the_meters(work):
    def meters():
        return PublishedStatement(work.home).meters("EA", 2012).collect()

    before, chance, refused = meters(), random.Random(33), 0
    patterns = "*_consumption/EA-2012/*/*", "fill_ratios/*/*/*", "reconciled_reads/EA/*/*", "aug_statement/*/*/*"
    files = sorted(path for each in patterns for path in (work.home / "store/results").glob(each) if path.is_file())
    for file in chance.choices(files, k=60):
        flip(file, bit := chance.randrange(file.stat().st_size * 8))
        try:
            assert meters().equals(before)
        except RunFailed as error:
            assert f"{file.parent}" in str(error)
            refused += 1
        flip(file, bit)
    assert refused > 20


@pytest.mark.parametrize("harm", [flip, lose])
def test_damaged_reads_are_parsed_again_when_a_step_meets_them(work, harm):
    before = Pipeline(work.input, work.home).ensure(prepared_meters, Partition("EA"))
    tables = {path.name: pl.read_parquet(path) for path in before.folder.glob("*.parquet")}
    for asset in ("meter_reads/*/*/by_ldz", "meter_reads_part/*/*/rows"):  # linked, until the fixture copied them
        harm(stored(work.home, f"{asset}/EA/*.parquet"))
    shutil.rmtree(before.folder)
    pipeline, made = Pipeline(work.input, work.home), []
    pipeline.on_made = lambda step, partition, result: made.append(step.name)
    after = pipeline.ensure(prepared_meters, Partition("EA"))
    assert made == ["meter_reads", "prepared_meters"]
    assert tables and all(pl.read_parquet(after.folder / name).equals(rows) for name, rows in tables.items())


def test_verify_finds_all_damage_and_a_run_mends_all_but_the_edition(work, finished):
    status = "status", "--input", work.input, "--home", work.home, "--verify"
    saved = aug(
        "edition", "save", "interim", "--by", "A", "--even-if-unfit", "--input", work.input, "--home", work.home
    )
    assert saved.exit_code == 0, saved.output
    assert "1 edition: nothing is damaged" in aug(*status).output
    table, meters = (
        stored(work.home, "aug_statement/*/*/files/aug_table.csv"),
        stored(work.home, "meter_consumption/EA-2012/*/result.parquet"),
    )
    flip(table), flip(meters), cut(record := stored(work.home, "orphaned/SC-2011/*/provenance.json"))
    edition = work.home / "editions/named/interim"
    held = {path: path.read_bytes() for path in edition.rglob("*") if path.is_file()}

    found = aug(*status)
    assert found.exit_code == 1 and all(f"{path} is damaged" in found.output for path in (table, meters, record))
    assert "6 faults" in found.output and "its stored files are damaged" in found.output
    again = aug("run", *work.flags)
    assert again.exit_code == 0, again.output
    assert "made again: aug_statement 2015, meter_consumption EA-2012, orphaned SC-2011." in again.output
    assert_same_results(work.out, finished.out)
    assert aug("meters", "--home", work.home).exit_code == 0

    assert "3 faults" in aug(*status).output
    refused = aug("meters", "--home", work.home, "--edition", "interim")
    assert refused.exit_code and "cannot always be made again" in refused.output
    assert held == {path: path.read_bytes() for path in edition.rglob("*") if path.is_file()}

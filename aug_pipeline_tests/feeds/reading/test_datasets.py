"""A feed's folder, as Spark, Databricks, Athena and Hive write one, gives the rows of a clean file or a refusal."""

import gzip
import io
import json
import shutil
import uuid
import zipfile
from datetime import date
from urllib.parse import quote

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from aug_pipeline.assets.feeds.tables import gsr_visits
from aug_pipeline.editions.recalculating import Inputs, Recalculation, Value
from aug_pipeline.editions.stored import keep_file, kept_input
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds import read_feed
from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading import limits
from aug_pipeline.feeds.reading.folder import InputFolder, snapshot_of
from aug_pipeline.feeds.reading.reader import read_table
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline.store.digests import sha256
from aug_pipeline_tests.feeds.examples import EXAMPLES
from aug_pipeline_tests.markets import aug, small_market

HEADER = "MPR_ID,LDZ,AQ,VISIT_DATE\n"
ONE, TWO = HEADER + "1,EA,5000,13/04/2013\n", HEADER + "2,NO,6000,14/04/2013\n"
BARE = "MPR_ID,AQ,VISIT_DATE\n1,5000,13/04/2013\n"
FIRST = (1, "EA", 5000.0, date(2013, 4, 13))
NAMES = {
    "spark": lambda n, id: f"part-{n:05}-{id}-c000",
    "databricks": lambda n, id: f"part-{n:05}-tid-4000-{id}-{n}-1-c000",
    "athena": lambda n, id: f"20240305_101112_00037_therm_{id.hex[:-1]}{n % 10}",
    "hive": lambda n, id: f"{n:06}_0_copy_1",
    "redshift": lambda n, id: f"{n:04}_part_00",
    "snowflake": lambda n, id: f"data_0_0_{n}",
}


def parquet(rows):
    stream = io.BytesIO()
    (pl.read_csv(rows.encode()) if isinstance(rows, str) else rows).write_parquet(stream)
    return stream.getvalue()


ENCODINGS = {
    ".snappy.parquet": parquet,
    "": parquet,
    ".csv": lambda rows: rows.write_csv() if rows.height else "",
    ".csv.gz": lambda rows: gzip.compress(rows.write_csv().encode() if rows.height else b""),
}


def write(folder, files, zipped=False):
    files = {name: content.encode() if isinstance(content, str) else content for name, content in files.items()}
    if zipped:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(f"{folder}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(f"{folder.name}/{name}", content)
        return
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def visits_in(folder, files, zipped=False):
    write(folder / "GSR_VISITS", files, zipped)
    with collected_notices() as notices:
        rows = read_feed(folder, "GSR_VISITS").drop("site_type_flag").rows()
    return rows, " ".join([*map(str, notices), *InputFolder(folder).ignored])


def parts_of(rows, keys, name=NAMES["spark"], ending=".snappy.parquet", id=None):
    files = {}
    for n, (values, part) in enumerate(rows.partition_by(keys, as_dict=True).items() if keys else [((), rows)]):
        texts = ("__HIVE_DEFAULT_PARTITION__" if value is None else quote(str(value), safe="") for value in values)
        folder = "".join(f"{key}={text}/" for key, text in zip(keys, texts, strict=True))
        files[folder + name(n, id or uuid.UUID(int=n + 10**30)) + ending] = ENCODINGS[ending](part.drop(keys))
    return files


def delta_log(*commits, split_by=(), **settings):
    start = [
        {"protocol": {"minReaderVersion": 1}},
        {"metaData": {"partitionColumns": split_by, "configuration": settings}},
    ]
    commits = [start + commits[0], *commits[1:]]
    return {f"_delta_log/{n:020}.json": "\n".join(map(json.dumps, each)) for n, each in enumerate(commits)}


def add(path, **more):
    return {"add": {"path": quote(path), **more}}


def remove(path):
    return {"remove": {"path": quote(path)}}


visits = st.tuples(
    st.integers(1, 10**10),
    st.sampled_from(["EA", "NO", "SC"]),
    st.integers(0, 10**9).map(float),
    st.dates(date(2000, 1, 1), date(2040, 1, 1)),
    st.sampled_from([None, "N", "D"]),
)


@settings(max_examples=50)
@given(
    st.lists(visits, min_size=1, max_size=4, unique_by=lambda row: row[0]),
    st.lists(st.sampled_from(["LDZ", "VISIT_DATE", "AQ", "SITE_TYPE_FLAG"]), unique=True, max_size=3),
    st.sampled_from(sorted(NAMES)),
    st.sampled_from(sorted(ENCODINGS)),
    st.uuids(),
    st.sampled_from(["nothing", "a failed attempt", "a Delta log", "an uncommitted job"]),
    st.booleans(),
)
def test_any_table_in_any_engines_layout_reads_back_the_same(
    tmp_path_factory, table, keys, engine, ending, id, beside, zipped
):
    rows = pl.DataFrame(table, [*HEADER.strip().split(","), "SITE_TYPE_FLAG"], orient="row")
    rows = rows.with_columns(pl.col("VISIT_DATE").dt.strftime("%d/%m/%Y"), pl.col("SITE_TYPE_FLAG").cast(pl.String))
    files, stale = parts_of(rows, keys, NAMES[engine], ending, id), parquet(HEADER + "0,WM,1,13/04/2013\n")
    old = "part-00000-tid-77-a-c000.parquet"
    files |= {
        "nothing": {NAMES[engine](99, id) + ending: ENCODINGS[ending](rows.drop(keys).clear())},
        "a failed attempt": {f"_temporary/0/{old}": stale},
        "a Delta log": {old: stale} | delta_log([add(old)], [remove(old), *map(add, files)], split_by=keys),
        "an uncommitted job": {old: stale, "_started_77": ""},
    }[beside]
    files |= {"_SUCCESS": "", "._SUCCESS.crc": "crc", "_common_metadata": stale}
    folder = tmp_path_factory.mktemp("dataset")
    write(folder / "GSR_VISITS", files, zipped)
    with collected_notices():
        found = read_feed(folder, "GSR_VISITS")
    assert found.select("mpr_id", "ldz", "aq", "visit_date", "site_type_flag").rows() == sorted(table)


PART, OLD = "part-00000-tid-2-a-c000.csv", "part-00000-tid-1-a-c000.csv"
COMMITTED = {PART: ONE, "_started_2": "", "_committed_2": json.dumps({"added": [PART], "removed": []})}
OVERWRITTEN = {OLD: TWO, "_committed_1": json.dumps({"added": [OLD]})}
LEFT_OUT = {
    "overwritten": COMMITTED | OVERWRITTEN | {"_committed_2": json.dumps({"added": [PART], "removed": [OLD]})},
    "a task's first attempt": COMMITTED | {"part-00000-tid-2-b-c000.csv": TWO},
    "still being copied": {PART: ONE, "part-00001.csv._COPYING_": TWO},
    "never committed to Delta": {PART: ONE, OLD: TWO} | delta_log([add(PART)]),
    "restored in Delta": {PART: ONE, OLD: TWO}
    | delta_log([add(PART)], [remove(PART), add(OLD)], [add(PART), remove(OLD)]),
}


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("case", LEFT_OUT)
def test_files_that_are_not_current_are_left_out_and_named(tmp_path, case, zipped):
    rows, said = visits_in(tmp_path, LEFT_OUT[case], zipped)
    assert (rows, "Left out of GSR_VISITS" in said) == ([FIRST], True)


def test_a_delta_log_is_followed_from_its_checkpoint(tmp_path):
    first = pl.DataFrame(
        [{"protocol": {"minReaderVersion": 1}}, {"metaData": {"partitionColumns": ["LDZ"]}}, add("LDZ=NO/a")]
    )
    later = "\n".join(map(json.dumps, [remove("LDZ=NO/a"), add(f"LDZ=EA/{PART}")]))
    log = {f"_delta_log/{10:020}.checkpoint.parquet": parquet(first), f"_delta_log/{11:020}.json": later}
    assert visits_in(tmp_path, log | {"LDZ=NO/a": BARE, f"LDZ=EA/{PART}": BARE})[0] == [FIRST]


HUDI = "5f2b4a1e-1111-4222-8333-0123456789ab-0_0-1-2_2024010{}000000000.parquet"
REFUSED = [
    ({PART: ONE, ".hoodie/hoodie.properties": ""}, "Hudi table.*Export its current rows"),
    ({HUDI.format(1): parquet(ONE), HUDI.format(2): parquet(TWO)}, "two versions"),
    ({f"data/{PART}": ONE, "metadata/00001-a.metadata.json": "{}"}, "Iceberg"),
    ({"base_0000001/000000_0": ONE, "delta_0000002_0000002_0000/000000_0": TWO}, "transactional"),
    ({PART: ONE, "_spark_metadata/0": "v1"}, "Spark stream"),
    ({PART: ONE} | delta_log([add(PART, deletionVector={"cardinality": 1})]), "marked as deleted"),
    ({PART: ONE} | delta_log([add(PART)], **{"delta.columnMapping.mode": "name"}), "other names"),
    ({PART: ONE} | delta_log([add(PART)], [{"protocol": {"readerFeatures": ["new"]}}]), r"features.*\(new\)"),
    ({PART: ONE} | delta_log([add(PART), add(OLD)]), "not in its folder"),
    ({PART: ONE} | delta_log([add(PART)], split_by=["SITE_TYPE_FLAG"]), "do not name"),
    ({PART: ONE, f"_delta_log/{1:020}.json": ""}, "lacks version 0"),
    ({PART: ONE, f"_delta_log/{0:020}.json": '{"add'}, "damaged"),
    (COMMITTED | {"_committed_2": json.dumps({"added": [PART, "lost.csv"]})}, "missing: .*lost.csv"),
    (COMMITTED | {"_committed_2": '{"add'}, "damaged"),
    ({f"_temporary/0/{PART}": ONE}, "did not finish"),
    ({PART: ONE, "part-00001.snappy.orc": b"ORC\x11"}, "format that cannot be read"),
    ({PART: ONE, "part-00001.parquet": ""}, "is empty"),
    ({PART: ONE, "NO.csv": ""}, "is empty"),
    ({PART: ""}, "is empty"),
    ({f"LDZ=NO/{PART}": ONE}, "folder named LDZ=NO"),
    ({f"LDZ=NO/LDZ=EA/{PART}": BARE}, "appears twice"),
    ({f"LDZ=__HIVE_DEFAULT_PARTITION__/{PART}": BARE}, "is blank"),
    ({f"LDZ=EA/{PART}": "2,6000,14/04/2013\n" + BARE}, "above the header"),
    ({f"LDZ=EA/{PART}": BARE + "Total,7000,\n"}, "Total"),
    ({f"in MWh/{PART}": ONE}, "says MWh"),
    ({"part-00000-c000.MWh.csv": ONE}, "says MWh"),
]


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(("files", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_a_dataset_whose_rows_are_in_doubt_is_refused(tmp_path, files, words, zipped):
    with pytest.raises(InputError, match=words):
        visits_in(tmp_path, files, zipped)


@pytest.mark.parametrize(
    "files",
    [
        {f"ldz=ea/{PART}": ONE},
        {f"LDZ=EA/run=7/{PART}": "Visits\n" + BARE.replace("\n", ",\n") + "Total,5000,,\n\n1 row selected\n"},
        {f"LDZ=EA/UNIT=MWh/{PART}": BARE.replace("5000", "5")},
        {"visits": ONE, "VERSION": "3\n", "visits.csv.bak": TWO},
    ],
)
def test_folders_columns_go_with_a_files_own_layout(tmp_path, files):
    assert visits_in(tmp_path, files)[0] == [FIRST]


def test_a_long_text_file_takes_its_folders_column_in_every_block(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 1 << 19)
    monkeypatch.setattr(limits, "BYTES_WORTH_COMPILING", 1 << 10)
    lines = "".join(f"{n},01/04/2013,01B,5000,N\n" for n in range(1, 80_001))
    write(tmp_path, {f"ANNUAL_QUANTITY/LDZ=EA/{PART}": "MPR_ID,AQ_EFFECTIVE_DATE,EUC,AQ,SITE_TYPE_FLAG\n" + lines})
    assert read_feed(tmp_path, "ANNUAL_QUANTITY")["ldz"].to_list() == ["EA"] * 80_000


@pytest.mark.parametrize(
    ("name", "month"),
    [
        ("SITES_2014-05/20240305_101112_00037_abcde_1ad6f92e.gz", date(2014, 5, 1)),
        (f"SITES/snapshot_date=2014-05-31/LDZ=EA/{PART}", date(2014, 5, 1)),
        (f"SITES/year=2014/month=5/{PART}", date(2014, 5, 1)),
        ("SITES_2013/SITES_2014-05.csv", date(2014, 5, 1)),
        (f"SITES/load_date=2024-03-05/{PART}", None),
        ("SITES/20240305_101112_00037_abcde_1ad6f92e.gz", None),
    ],
)
def test_a_snapshots_month_is_never_the_day_of_its_export(name, month):
    assert snapshot_of(name)[1] == month


def test_two_folders_of_one_snapshot_are_refused(tmp_path):
    sites = next(EXAMPLES.glob("snapshots/SITES_*")).read_text()
    write(tmp_path, {f"SITES_2014-05/{PART}": sites, f"SITES/month=2014-05/{PART}": sites})
    with pytest.raises(InputError, match="also the snapshot"):
        read_feed(tmp_path, "SITES")


@pytest.mark.parametrize("place", ["", "LDZ=EA", f"LDZ=EA/{PART}"])
def test_check_prints_a_feeds_folder_or_any_of_it(tmp_path, place):
    write(tmp_path / "GSR_VISITS", {f"LDZ=EA/{PART}": BARE, "_SUCCESS": ""})
    done = aug("check", tmp_path / "GSR_VISITS" / place, "--print")
    assert done.exit_code == 0, done.output
    assert pl.read_csv(done.stdout.encode()).select("MPR_ID", "LDZ").rows() == [(1, "EA")]


def test_a_folders_column_is_in_the_results_key_and_an_edition_restores_it(tmp_path):
    write(tmp_path, {"kept.csv": BARE})
    sha, home, keys = sha256(tmp_path / "kept.csv"), tmp_path / "home", set()
    kept_input(home, sha).parent.mkdir(parents=True)
    keep_file(home, sha, tmp_path / "kept.csv")
    for ldz in ("EA", "NO"):
        files = {gsr_visits.feed: {f"GSR_VISITS/LDZ={ldz}/{PART}": sha}}
        inputs = Inputs(files, {"forecast_year": Value(2014, True)}, ())
        with collected_notices():
            result = Recalculation(inputs, home, tmp_path / ldz, ()).result(gsr_visits, Partition())
        assert result.read()["ldz"].to_list() == [ldz]
        keys.add(result.provenance.key)
    assert len(keys) == 2


def as_spark_would(source, target):
    """Write each feed of a folder of CSV files as Parquet parts, split by any LDZ, with dates as timestamps."""
    listed = InputFolder(source)
    target.mkdir(parents=True)
    shutil.copy(source / "parameters.toml", target)
    for feed in FEEDS.values():
        for number, file in enumerate(listed.files(feed)):
            rows = pl.read_csv(file.path, infer_schema=False)
            for name in rows.columns:
                cells = rows[name].drop_nulls()
                if len(cells) and cells.str.contains(r"^\d\d/\d\d/20\d\d$").all():
                    midnight = pl.col(name).str.to_datetime("%d/%m/%Y", time_zone="Europe/London")
                    rows = rows.with_columns(midnight.dt.convert_time_zone("UTC"))
                elif len(cells) and cells.str.contains(r"^-?\d+(\.\d+)?$").all():
                    rows = rows.cast({name: pl.Float64 if cells.str.contains(r"\.").any() else pl.Int64})
            if "EUC" in rows.columns and "LDZ" not in rows.columns and feed.has_profile:
                rows = rows.with_columns(LDZ=pl.col("EUC").str.head(2))
            rows = rows.remove(pl.col("LDZ") == "Total") if "LDZ" in rows.columns else rows
            keys = ["LDZ"] if "LDZ" in rows.columns and rows.height else []
            folder = target / (f"snapshots/{feed.name}_{file.month:%Y-%m}" if feed.snapshot else feed.name)
            write(folder, parts_of(rows, keys, id=uuid.UUID(int=10**30 + number)) | {"_SUCCESS": ""})


def test_a_market_as_spark_would_write_it_gives_the_feeds_of_its_csv(tmp_path):
    small_market(tmp_path / "csv")
    as_spark_would(tmp_path / "csv", tmp_path / "spark")
    assert list((tmp_path / "spark").glob("ANNUAL_QUANTITY/LDZ=*/*.parquet"))
    plain, spark = InputFolder(tmp_path / "csv"), InputFolder(tmp_path / "spark")
    with collected_notices():
        for feed in filter(plain.files, FEEDS.values()):
            assert_frame_equal(read_table(feed, spark.files(feed)).rows, read_table(feed, plain.files(feed)).rows)

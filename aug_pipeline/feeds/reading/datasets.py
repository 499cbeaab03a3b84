"""Which of a dataset's files hold its current rows, whether it is in a folder or an archive.

Engines leave markers, failed attempts and superseded files beside the current ones. Where their records say which are
which, those alone are read. A table whose records we cannot follow is refused.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

import polars as pl

from aug_pipeline.feeds.reading.part_names import column_of
from aug_pipeline.problems import some

Read = Callable[[str], bytes]
HUDI_FOLDER = ".hoodie"
MARKER = re.compile(
    r"_(?:SUCCESS|DONE|(?:common_)?metadata|(?:started|committed)_\w+)(?:\.\w+)?|.*(?:\.crc|\.metadata|_\$folder\$)"
    r"|[0-9a-f-]{36}-manifest\.csv",
    re.IGNORECASE,
)
# A folder that Hadoop's readers pass over, such as _temporary, or a file that is still being written.
WORK_IN_PROGRESS = re.compile(r"(?:^|/)(?:_[^/=]*/|_(?:task_)?tmp\.)|\.(?:_COPYING_|inprogress|tmp)$")
DELTA_LOG = re.compile(r"((?:.*/)?)_delta_log/.*")
DELTA_ENTRY = re.compile(r"_delta_log/(\d{20})\.(json|checkpoint\.parquet)")
# Features that leave the current files readable as they are, provided that the checks in `_delta_files` pass.
DELTA_FEATURES = {"timestampNtz", "deletionVectors", "columnMapping", "vacuumProtocolCheck", "typeWidening"}
OTHER_TABLES = {
    "a Hudi table": re.compile(r"(?:^|/)\.hoodie(?:/|_partition_metadata)"),
    "an Iceberg table": re.compile(r"(?:^|/)metadata/(?:.*\.metadata\.json(?:\.gz)?|snap-.*\.avro)$"),
    "a transactional Hive table": re.compile(r"(?:^|/)(?:base_\d{7}|(?:delete_)?delta_\d{7}_\d{7})[^/]*/"),
    "the output of a Spark stream": re.compile(r"(?:^|/)_spark_metadata/"),
}
HUDI_VERSION = re.compile(r"(.*-\d+)_\d+-\d+-\d+_\d{14,17}\.parquet")
DATABRICKS_RECORD = re.compile(r"((?:.*/)?)_(started|committed)_(\w+)")
DATABRICKS_PART = re.compile(r"((?:.*/)?)[^/]*-tid-(\d+)-[^/]*")
EXPORT = (
    "Export its current rows to a new folder of plain Parquet or CSV, and supply that. In Spark: "
    'spark.table("NAME").write.parquet("FOLDER"). In Athena: UNLOAD.'
)
UNFINISHED, SUPERSEDED = "written by a job that did not finish", "not among the table's current files"


class Unreadable(Exception):
    """The current rows cannot be told from the rest. `name` is the file that shows it."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(cause)
        self.name, self.cause = name, cause


class Dataset(NamedTuple):
    """The files that may hold current rows, and a sentence on each kind that was left out."""

    files: list[str]
    left_out: list[str]


def is_hidden(name: str) -> bool:
    """Whether a name is that of a hidden file, a lock file or an operating system's own file."""
    return name.startswith((".", "~")) or name.lower() in ("thumbs.db", "desktop.ini", "__macosx")


def current_files(names: list[str], read: Read) -> Dataset:
    """Sort the paths of all of a dataset's files, hidden ones included. `read` gives the content of one."""
    _refuse_other_tables(names)
    names = [name for name in names if not any(map(is_hidden, name.split("/")))]
    logs = {found[1]: name for name in sorted(names) if (found := DELTA_LOG.fullmatch(name))}
    files = [name for name in names if not (MARKER.fullmatch(name.rpartition("/")[2]) or DELTA_LOG.fullmatch(name))]
    reasons = {name: UNFINISHED for name in files if WORK_IN_PROGRESS.search(name)}
    reasons |= _uncommitted([name for name in names if name not in reasons and not name.startswith((*logs,))], read)
    for table, log in logs.items():
        try:
            current = _delta_files(table, log, set(names), read)
        except (OSError, ValueError, LookupError, TypeError, AttributeError, pl.exceptions.PolarsError):
            raise Unreadable(log, f"is in a Delta log that is damaged. Copy the table again. Or: {EXPORT}") from None
        reasons |= {name: SUPERSEDED for name in files if name.startswith(table) and name not in current}
    by_reason = defaultdict(list)
    for name in filter(reasons.__contains__, files):
        by_reason[reasons[name]].append(name)
    kept = [name for name in files if name not in reasons]
    if names and not kept and (files or "_SUCCESS" not in names):  # a finished job with no rows may leave only that
        why = f"is {reasons[files[0]]}, and no other file has rows" if files else "has no file of rows beside it"
        raise Unreadable((files or names)[0], f"{why}. Let the export finish, or run it again.")
    return Dataset(kept, [f"{some(its, 3)}: {reason}." for reason, its in by_reason.items()])


def _refuse_other_tables(names: list[str]) -> None:
    for kind, pattern in OTHER_TABLES.items():
        if name := next(filter(pattern.search, names), None):
            raise Unreadable(name, f"shows that this is {kind}, whose files may hold old or deleted rows. {EXPORT}")
    first: dict[str, str] = {}
    for name in names:  # a Hudi table that was copied without its hidden folder
        if (found := HUDI_VERSION.fullmatch(name)) and first.setdefault(found[1], name) != name:
            raise Unreadable(name, f"and {first[found[1]]} are two versions of one file of a Hudi table. {EXPORT}")


def _uncommitted(names: list[str], read: Read) -> dict[str, str]:
    """The reason for leaving out each file that Databricks' _started_ and _committed_ records do not stand behind."""
    added: dict[tuple[str, ...], set[str]] = {}
    removed, records = set[str](), {}
    for name in names:
        if not (found := DATABRICKS_RECORD.fullmatch(name)):
            continue
        folder, kind, job = found.groups()
        its = added.setdefault((folder, job), set())
        if kind == "committed":
            records[folder, job] = name
            try:
                record = json.loads(read(name))
                its |= {folder + each for each in record.get("added", ())}
                removed |= {folder + each for each in record.get("removed", ())}
            except (OSError, ValueError, TypeError, AttributeError):
                if not any(f"-tid-{job}-" in other for other in names):
                    continue
                cause = "is damaged, so the files that its job finished are not known. Copy or export the folder again."
                raise Unreadable(name, cause) from None
    present = set(names)
    for key, name in records.items():
        if (missing := added[key] - removed - present) and added[key] & present:
            raise Unreadable(name, f"lists files that are missing: {some(sorted(missing), 3)}. Copy the folder again.")
    jobs = {name: found.groups() for name in names if (found := DATABRICKS_PART.fullmatch(name))}
    unfinished = {name: UNFINISHED for name, job in jobs.items() if job in added and name not in added[job]}
    return unfinished | dict.fromkeys(removed, SUPERSEDED)


def _delta_commits(table: str, log: str, names: set[str], read: Read) -> Iterator[list[dict[str, Any]]]:
    """The actions of each commit in turn: from the first or, if old ones were cleared, from the latest checkpoint."""
    entries = {name: DELTA_ENTRY.fullmatch(name.removeprefix(table)) for name in names if name.startswith(table)}
    commits = {int(found[1]): name for name, found in entries.items() if found and found[2] == "json"}
    checkpoints = {int(found[1]): name for name, found in entries.items() if found and found[2] != "json"}
    last, start = max([0, *commits, *checkpoints]), 0
    if len(commits) <= last and checkpoints:
        start = max(checkpoints) + 1
        yield pl.read_parquet(read(checkpoints[start - 1])).to_dicts()
    for version in range(start, last + 1):
        if version not in commits:
            raise Unreadable(log, f"is in a Delta log that lacks version {version}. {EXPORT}")
        yield [json.loads(line) for line in read(commits[version]).splitlines() if line.strip()]


def _delta_files(table: str, log: str, names: set[str], read: Read) -> set[str]:
    """The files of a Delta table's latest version: those that its log has added and not since removed."""
    files: dict[str, dict[str, Any]] = {}
    latest: dict[str, dict[str, Any]] = {}
    for actions in _delta_commits(table, log, names, read):
        for gone in (action["remove"] for action in actions if action.get("remove")):
            files.pop(table + unquote(gone["path"]), None)
        files |= {table + unquote(action["add"]["path"]): action["add"] for action in actions if action.get("add")}
        latest |= {kind: action[kind] for action in actions for kind in ("protocol", "metaData") if action.get(kind)}
    settings, split_by = latest["metaData"].get("configuration") or {}, set(latest["metaData"]["partitionColumns"])
    if isinstance(settings, list):  # a checkpoint's form of a map
        settings = {each["key"]: each["value"] for each in settings}
    unknown = set(latest["protocol"].get("readerFeatures") or ()) - DELTA_FEATURES
    keys = ({column[0] for column in map(column_of, name.split("/")[:-1]) if column} for name in files)
    obstacles = {
        "rows that are marked as deleted inside its files": any(each.get("deletionVector") for each in files.values()),
        "columns under other names than in its files": settings.get("delta.columnMapping.mode", "none") != "none",
        f"features that cannot be read here ({', '.join(sorted(unknown))})": unknown,
        f"files that are not in its folder ({some(sorted(files.keys() - names), 3)})": files.keys() - names,
        "partitions that its folders do not name": any(split_by - each for each in keys),
    }
    if obstacle := next((words for words, applies in obstacles.items() if applies), None):
        raise Unreadable(log, f"is the log of a Delta table with {obstacle}. {EXPORT}")
    return set(files)

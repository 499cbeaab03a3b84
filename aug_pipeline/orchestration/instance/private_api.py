"""The only module that imports or overrides anything private to Dagster: a quicker SQLite event log.

Dagster's own builds a new database engine for every SQL statement. With some 900 asset partitions, that costs more than
the whole calculation does. The files and tables stay Dagster's own. With a version that this was not tested on, the
event log is Dagster's own too, and only its class, which Dagster documents, is imported.
"""

import math
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dagster import DagsterEventType, EventLogEntry, __version__
from dagster._core.storage import event_log
from sqlalchemy import Connection, Engine, create_engine, event

TESTED_VERSIONS = "1.13."
PRIVATE_METHODS = ("_connect", "_initdb", "_event_to_row", "_store_asset_event", "_store_asset_event_tags")
BUSY_SECONDS, SECONDS_TO_CACHE_PARTITIONS = 30, 0.25
BATCHED_EVENT_TYPES = {DagsterEventType.ASSET_MATERIALIZATION, DagsterEventType.ASSET_MATERIALIZATION_PLANNED}
# Dagster documents this setting, with this path.
NO_COPY_OF_OUTPUT = {
    "compute_logs": {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
}


def _engine(url: str) -> Engine:
    engine = create_engine(url, connect_args={"timeout": BUSY_SECONDS, "check_same_thread": False})
    # With a write-ahead log this cannot corrupt the file: a power cut loses the last few events at most.
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
    return engine


def is_tested(version: str = __version__) -> bool:
    has_methods = all(hasattr(event_log.SqliteEventLogStorage, name) for name in PRIVATE_METHODS)
    return version.startswith(TESTED_VERSIONS) and has_methods and hasattr(event_log, "SqlEventLogStorageTable")


def use_engine(postgres_event_log: Any, engine: Engine) -> None:
    """Make a PostgreSQL event log use `engine`. On an untested version of Dagster, it keeps its own."""
    if is_tested():
        postgres_event_log._engine = engine


class StockEventLog(event_log.SqliteEventLogStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "StockEventLog":
        """`base_dir` is the instance's folder, so that a home can be moved."""
        return cls(inst_data=inst_data, base_dir=str(Path(config_value["base_dir"], "history", "runs")))


class QuickEventLog(StockEventLog):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        self._tables_seen: set[str] = set()
        self._partitions: dict[str, tuple[float, Sequence[str]]] = {}
        self._engine = lru_cache(maxsize=16)(_engine)
        super().__init__(*arguments, **named)

    def get_dynamic_partitions(self, partitions_def_name: str) -> Sequence[str]:
        """The partition keys, cached briefly because Dagster asks again for each key of a range."""
        asked, keys = self._partitions.get(partitions_def_name, (-math.inf, ()))
        if time.monotonic() - asked > SECONDS_TO_CACHE_PARTITIONS:
            keys = super().get_dynamic_partitions(partitions_def_name)
            self._partitions[partitions_def_name] = time.monotonic(), keys
        return list(keys)

    def has_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> bool:
        known = self.get_dynamic_partitions(partitions_def_name)
        return partition_key in known or super().has_dynamic_partition(partitions_def_name, partition_key)

    def add_dynamic_partitions(self, partitions_def_name: str, partition_keys: Sequence[str]) -> None:
        super().add_dynamic_partitions(partitions_def_name, partition_keys)
        self._partitions.clear()

    def delete_dynamic_partition(self, partitions_def_name: str, partition_key: str) -> None:
        super().delete_dynamic_partition(partitions_def_name, partition_key)
        self._partitions.clear()

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables_seen and super().has_table(table_name):
            self._tables_seen.add(table_name)
        return table_name in self._tables_seen

    def store_event_batch(self, events: Sequence[EventLogEntry]) -> None:
        """Store a run's asset events in two transactions in all, where Dagster would take three for each event."""
        for (_, is_batched), alike in groupby(
            events, lambda each: (each.run_id, each.dagster_event_type in BATCHED_EVENT_TYPES)
        ):
            (self._store_together if is_batched else super().store_event_batch)(list(alike))

    def _store_together(self, events: Sequence[EventLogEntry]) -> None:
        rows, insert = list(map(self._event_to_row, events)), event_log.SqlEventLogStorageTable.insert()
        with self.run_connection(events[0].run_id) as connection:
            connection.execute(insert, rows)
        with self.index_transaction() as connection:
            ids = [connection.execute(insert, row).lastrowid for row in rows]
            self._store_asset_event_tags(connection, events, ids)
            latest = {(row["asset_key"], row["dagster_event_type"]): place for place, row in enumerate(rows)}
            for place in sorted(latest.values()):
                self._store_asset_event(connection, events[place], ids[place])
        Path(self.path_for_shard(events[0].run_id)).touch()

    def store_event(self, event: EventLogEntry) -> None:
        super().store_event(event)
        Path(self.path_for_shard(event.run_id)).touch()  # the web UI's live log watches this file

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            engine = self._engine(self.conn_string_for_shard(shard))
            if shard not in self._initialized_dbs:
                if not _has_tables(engine):
                    self._initdb(engine)
                self._initialized_dbs.add(shard)
            with engine.begin() as connection:
                yield connection


@cache
def _script_of_tables() -> str:
    """SQL that makes, in one transaction, the tables and the version stamp that Dagster gives each run's file."""
    with TemporaryDirectory() as folder:
        log = StockEventLog(folder)
        with log.run_connection("blank") as blank:
            return "\n".join(blank.connection.iterdump())


def _has_tables(engine: Engine) -> bool:
    """Whether a file is ready for events, once an empty one has been given its tables. Dagster would load all of its
    migrations twice for each run, to find the same version stamp. False leaves the file to Dagster."""
    with suppress(sqlite3.DatabaseError), closing(engine.raw_connection()) as pooled:
        file = pooled.cursor()
        if not file.execute("SELECT 1 FROM sqlite_master").fetchall():
            file.executescript(f"PRAGMA journal_mode = WAL; {_script_of_tables()}")
        return bool(file.execute("SELECT 1 FROM alembic_version").fetchall())
    return False


ReusedEngineEventLog = QuickEventLog if is_tested() else StockEventLog

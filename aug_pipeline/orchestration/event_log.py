"""Dagster's SQLite event log, without its habit of building a new database engine for every statement.

A statement has some 900 asset partitions, and that habit costs more than the whole calculation does. The files
and tables are Dagster's own, so deleting `event_log_storage` from `dagster.yaml` loses nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from dagster import EventLogEntry
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage
from dagster._core.storage.sqlite import SQLITE_BUSY_TIMEOUT_SECONDS
from sqlalchemy import Connection, Engine, create_engine, event


def _engine(url: str) -> Engine:
    engine = create_engine(url, connect_args={"timeout": SQLITE_BUSY_TIMEOUT_SECONDS, "check_same_thread": False})
    # With a write-ahead log this cannot corrupt the file: a power cut loses the last few events at most.
    event.listen(engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous = NORMAL"))
    return engine


class ReusedEngineEventLog(SqliteEventLogStorage):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        self._tables_seen: set[str] = set()
        self._engine = lru_cache(maxsize=16)(_engine)
        super().__init__(*arguments, **named)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "ReusedEngineEventLog":
        """`base_dir` is the instance's folder, so that a home can be moved."""
        return cls(inst_data=inst_data, base_dir=str(Path(config_value["base_dir"], "history", "runs")))

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables_seen and super().has_table(table_name):
            self._tables_seen.add(table_name)
        return table_name in self._tables_seen

    def store_event(self, event: EventLogEntry) -> None:
        super().store_event(event)
        Path(self.path_for_shard(event.run_id)).touch()  # the web UI's live log watches this file

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            engine = self._engine(self.conn_string_for_shard(shard))
            if shard not in self._initialized_dbs:
                self._initdb(engine)
                self._initialized_dbs.add(shard)
            with engine.begin() as connection:
                yield connection

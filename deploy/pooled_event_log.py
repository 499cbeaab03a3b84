"""Dagster's PostgreSQL event log, without its habit of logging in again for every statement.

A statement has some 900 asset partitions, each with several events, and the log-ins cost more than the events do.
The tables are Dagster's own.
"""

from collections.abc import Mapping
from typing import Any

from dagster_postgres import PostgresEventLogStorage
from dagster_postgres.utils import pg_url_from_config
from sqlalchemy import create_engine

from aug_pipeline.orchestration.instance.private_api import use_engine


class PooledEventLog(PostgresEventLogStorage):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self._pool = create_engine(
            self.postgres_url, isolation_level="AUTOCOMMIT", pool_size=1, max_overflow=-1, pool_pre_ping=True
        )
        use_engine(self, self._pool)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Mapping[str, Any]) -> "PooledEventLog":
        return cls(pg_url_from_config(config_value), inst_data=inst_data)

    def dispose(self) -> None:
        super().dispose()
        self._pool.dispose()

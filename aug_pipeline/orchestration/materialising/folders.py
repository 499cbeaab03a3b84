"""The Dagster resource `workspace`: where the input, the home (which holds the store) and the output are."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Self

import dagster as dg
from pydantic import Field, PrivateAttr

from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.publishing import REPRODUCED, pointer_of
from aug_pipeline.feeds.models.catalogue import STATEMENT
from aug_pipeline.locations import DEFAULT_HOME, DEFAULT_INPUT, DEFAULT_OUT
from aug_pipeline.orchestration.instance.liveness import claim, marked_alive
from aug_pipeline.problems import InputError, RunFailed
from aug_pipeline.store.results import Result, Store

_PIPELINE_CACHE_BY_REFRESH: dict[str | None, dict[str, Pipeline]] = {}


class Folders(dg.ConfigurableResource):
    input: str = Field(description="The folder of feeds")
    home: str = Field(description="The folder that holds the store")
    out: str = Field(description="The folder that receives the statement")
    forecast_year: int | None = Field(default=None, description="Reproduce the statement of this forecast year")
    as_at: str | None = Field(default=None, description="Reproduce a statement without the snapshots after YYYY-MM")
    folder_state: str | None = Field(default=None, description="Set by a refresh: stop if the input has changed")
    method: str = Field(default=STATEMENT, description="Set by a command: statement, aq, demand or losses")
    changes: str = Field(default="{}", description='Values in place of those in parameters.toml, such as {"a.b": 1}')
    since: str | None = Field(default=None, description="Set by a refresh: results made from then on are its own")
    _pipeline: Pipeline | None = PrivateAttr(None)

    @classmethod
    def from_environment(cls) -> Self:
        return cls(
            input=os.environ.get("AUG_INPUT", str(DEFAULT_INPUT)),
            home=os.environ.get("AUG_HOME", str(DEFAULT_HOME)),
            out=os.environ.get("AUG_OUT", str(DEFAULT_OUT)),
        )

    @property
    def is_reproduction(self) -> bool:
        """Whether this run overrides the input folder's forecast year, snapshot cut-off or statement parameters. Such a
        reproduction does not replace the current statement."""
        is_changed = self.method == STATEMENT and bool(json.loads(self.changes))
        return self.forecast_year is not None or self.as_at is not None or is_changed

    @property
    def pointer(self) -> str:
        return REPRODUCED if self.is_reproduction else pointer_of(self.method)

    def open(self) -> Pipeline:
        """Open a Pipeline on the input folder. Raises if the files or the code differ from `folder_state`."""
        as_at = date.fromisoformat(f"{self.as_at}-01") if self.as_at else None
        year = {} if self.forecast_year is None else {"forecast_year": self.forecast_year}
        changes = json.loads(self.changes) | year
        pipeline = Pipeline(Path(self.input), Path(self.home), changes, as_at, self.method)
        pipeline.is_reproduction = self.is_reproduction
        files, _, code = (self.folder_state or pipeline.state.digest).partition(".")
        if not pipeline.state.digest.startswith(files):
            raise InputError(f"{self.input} changed during the run. Run again when the copying has finished.")
        if code != pipeline.state.code:
            raise RunFailed("The code has changed since this run was asked for, or differs between machines.")
        if self.since in _PIPELINE_CACHE_BY_REFRESH:  # so that each stage does not recompute every key
            pipeline = _PIPELINE_CACHE_BY_REFRESH[self.since].setdefault(self.model_dump_json(), pipeline)
            pipeline.look_again()
        return pipeline

    @contextmanager
    def refreshing(self) -> Iterator["Folders"]:
        """Yield a copy stamped with the refresh's start time. Within the block, its stages share cached Pipelines."""
        since = datetime.now(UTC).isoformat()
        _PIPELINE_CACHE_BY_REFRESH[since] = {}
        try:
            yield self.changed(since=since)
        finally:
            del _PIPELINE_CACHE_BY_REFRESH[since]

    def is_new(self, result: Result) -> bool:
        """Whether the result was made during this refresh, perhaps by a helper process."""
        return self.since is not None and self.since <= result.provenance.made_at <= datetime.now(UTC).isoformat()

    def changed(self, **fields: Any) -> "Folders":
        return Folders(**(self.model_dump() | fields))

    def for_method(self, name: str) -> "Folders":
        """The workspace for the named method. Any but the statement and its own publishes to a subfolder."""
        return self if name in (STATEMENT, self.method) else self.changed(method=name, out=str(Path(self.out, name)))

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Self]:
        with marked_alive(Store(Path(self.home)), context.run.run_id) if context.run else nullcontext():
            if context.run and context.instance:
                claim(context.run, Path(self.home), context.instance)
            yield self

    @property
    def pipeline(self) -> Pipeline:
        """The Pipeline that all of a run's assets share, opened on first use."""
        if self._pipeline is None:
            self._pipeline = self.open()
        return self._pipeline

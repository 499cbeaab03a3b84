"""The IO manager over the store: it gives our assets, as Polars frames, to plain assets and `load_asset_value`."""

from pathlib import Path

import dagster as dg
import polars as pl

from aug_pipeline.assets.ldzs import BY_FORECAST_YEAR
from aug_pipeline.assets.methods import Method
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.orchestration.materialising.checks import statuses_shown
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.orchestration.materialising.idle import NOT_METERED_YET, why_step_is_idle
from aug_pipeline.orchestration.materialising.partitions import from_key, known_keys
from aug_pipeline.queries.status import Judge, open_to_judge
from aug_pipeline.store.results import Result

STORE = "aug_store"
LOADABLE: dict[str, tuple[Step, Method]] = {}  # by asset name, filled as assets are defined


def scan_table(result: Result, table: str) -> pl.LazyFrame | None:
    """One of a result's tables, or of its published CSV files, if it has that one."""
    if files := result.checked(lambda name: name.endswith(".parquet") and name.startswith((f"{table}.", f"{table}/"))):
        return result.scan_files(files, table)
    published = result.folder / FILES / f"{table}.csv"
    return pl.scan_csv(published, glob=False, infer_schema_length=None) if published.exists() else None


class StoreIOManager(dg.IOManager):
    """Several partitions come as one frame, with their keys as columns. A stale or missing one fails the load."""

    def __init__(self, workspace: Folders) -> None:
        self.workspace = workspace

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The step has already written to the store."""

    def load_input(self, context: dg.InputContext) -> pl.DataFrame | pl.LazyFrame:
        (step, method), folders = LOADABLE[context.asset_key.to_user_string()], self.workspace
        table = (context.definition_metadata or {}).get("table", step.shows)
        if folders.is_reproduction:
            judge = Judge(folders.for_method(method.name).open())
        else:
            judge = open_to_judge(Path(folders.input), Path(folders.home), method)
        frames = [self._scan(step, each, judge, table) for each in self._partitions(step, context, judge)]
        rows = pl.concat(frames, how="diagonal_relaxed")
        return rows if context.dagster_type.typing_type is pl.LazyFrame else rows.collect(engine="in-memory")

    def _partitions(self, step: Step, context: dg.InputContext, judge: Judge) -> list[Partition]:
        """Those asked for. If that is all of them, those that the `up_to_date` check covers."""
        parameters = judge.pipeline.parameters
        keys = context.asset_partition_keys if context.has_asset_partitions else []
        if not keys:
            asked = step.partitions(parameters)
        elif not context.has_partition_key and set(keys) == set(known_keys(step.by, context.instance)):
            asked = [each.partition for each in statuses_shown(step, judge, context.instance)]
        else:
            asked = sorted({from_key(step.by, key) for key in keys})
        metered = [each for each in asked if not (step.historic and step.is_forecast(each.year, parameters))]
        if not metered or not step.when(parameters):
            why = why_step_is_idle(step, parameters) or (NOT_METERED_YET if asked else "It has no partitions yet.")
            raise dg.Failure(f"{step.name} cannot be loaded. {why}", allow_retries=False)
        return metered

    def _scan(self, step: Step, partition: Partition, judge: Judge, table: str) -> pl.LazyFrame:
        if step.by == BY_FORECAST_YEAR and not step.is_forecast(partition.year, judge.pipeline.parameters):
            judge = Judge(self.workspace.changed(forecast_year=partition.year).open())
        if not (result := judge.pipeline.find(step, partition)):
            status = judge.status(step, partition)
            why = f"{step.name} ({partition}) is {status.state}, because {'; '.join(status.causes)}."
            raise dg.Failure(f"{why} Bring it up to date first.", allow_retries=False)
        if (rows := scan_table(result, table)) is None:
            held = [*result.folder.iterdir(), *result.folder.glob(f"{FILES}/*.csv")]
            names = ", ".join(sorted(path.stem for path in held if path.suffix != ".json" and path.name != FILES))
            raise dg.Failure(f"{step.name} has no table {table}. It has: {names or 'none'}.", allow_retries=False)
        keys = {name: key for name, key in zip(step.by.names, partition, strict=True) if name}
        labels = pl.LazyFrame([keys]).drop(rows.collect_schema().names(), strict=False)
        return labels.join(rows, how="cross", maintain_order="right") if labels.collect_schema() else rows


@dg.io_manager(required_resource_keys={"workspace"})
def store_io_manager(context: dg.InitResourceContext) -> StoreIOManager:
    return StoreIOManager(context.resources.workspace)

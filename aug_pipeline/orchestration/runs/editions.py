"""Editions in the web UI: an asset that lists them, and a job that saves one."""

from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from aug_pipeline.editions.saving import save
from aug_pipeline.editions.stored import list_editions
from aug_pipeline.orchestration.materialising.definitions import as_failure, link_to_code
from aug_pipeline.orchestration.materialising.folders import Folders
from aug_pipeline.store.digests import digest_of

VERSION = "Version of the list"


def _listing(home: Path) -> dict[str, Any]:
    """The asset's metadata. It is a table, not Markdown, so that a note stays text."""
    found, problems = list_editions(home)
    rows, faults = [each.listed for each in reversed(found)], " ".join(map(str, problems))
    shown: dict[str, Any] = {"Editions saved": len(rows)}
    if rows:
        schema = dg.TableSchema([dg.TableColumn(name) for name in rows[0]])
        shown["Editions"] = dg.MetadataValue.table([dg.TableRecord(row) for row in rows], schema)
    return shown | ({"Damaged": faults} if faults else {}) | {VERSION: digest_of([rows, faults])}


@dg.asset(group_name="editions", kinds={"excel", "csv"}, metadata=link_to_code(_listing))
def editions(workspace: Folders) -> dg.MaterializeResult:
    """The statements that were frozen under a name, newest first. To save one, launch the job `save_edition`.
    Materialising this asset only lists them.

    Updated by that job, and by the sensor `keep_pages_true`.
    """
    return dg.MaterializeResult(metadata=_listing(Path(workspace.home)))


def show_editions(home: Path, instance: dg.DagsterInstance) -> None:
    """Bring the asset's page up to date with what `aug edition` has saved or deleted."""
    shown, last = _listing(home), instance.get_latest_materialization_event(editions.key)
    made = last and last.asset_materialization
    if made.metadata[VERSION].value != shown[VERSION] if made else shown["Editions saved"]:
        instance.report_runless_asset_event(dg.AssetMaterialization(editions.key, metadata=shown))


class Signing(dg.Config):
    name: str = Field(description="The edition's name, such as interim-2015")
    by: str = Field(description="Who signs it")
    note: str = Field(default="", description="Shown in the list of editions, and on the covers")
    even_if_unfit: bool = Field(default=False, description="Save a statement that is not fit to publish")


@dg.op
def freeze_statement(context: dg.OpExecutionContext, config: Signing, workspace: Folders) -> None:
    home, feeds = Path(workspace.home), Path(workspace.input)
    with as_failure():
        save(home, config.name, config.by, config.note, config.even_if_unfit, feeds, context.log.info)
    context.log_event(dg.AssetMaterialization(editions.key, f"Saved {config.name}.", _listing(home)))


@dg.job
def save_edition() -> None:
    """Freeze the current statement under a name, as `aug edition save` does. Give the name and the signer in the
    Launchpad."""
    freeze_statement()

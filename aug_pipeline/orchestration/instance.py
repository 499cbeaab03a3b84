"""The Dagster instance inside a home."""

import os
import shutil
from pathlib import Path

import dagster as dg

from aug_pipeline.store.atomic import write_text
from aug_pipeline.store.results import Store


def instance_folder(home: Path) -> Path:
    """The home's DAGSTER_HOME. A deployment names its own in AUG_INSTANCE."""
    return Path(os.environ.get("AUG_INSTANCE") or home / "dagster").resolve()


def open_instance(home: Path) -> dg.DagsterInstance:
    """Its `dagster.yaml` is written once, and is then the operator's to change."""
    folder = instance_folder(home)
    os.environ["DAGSTER_HOME"] = str(folder)
    os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "1000")
    unfinished = folder / "being-created"
    with Store(home).lock("instance"):  # two processes must not both create its tables
        if unfinished.exists():  # its creation was cut short, and Dagster cannot mend half a schema
            for databases in ("history", "schedules"):
                shutil.rmtree(folder / databases, ignore_errors=True)
        if not (folder / "dagster.yaml").exists():
            if not (folder / "history").exists():
                write_text(unfinished, "")
            write_text(folder / "dagster.yaml", Path(__file__).with_name("dagster.yaml").read_text(encoding="utf-8"))
        instance = dg.DagsterInstance.get()
        instance.get_dynamic_partitions("ldz")  # storage opens on first use
        unfinished.unlink(missing_ok=True)
        return instance

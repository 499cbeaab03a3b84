"""The Dagster instance inside a home."""

import os
from pathlib import Path

import dagster as dg

from aug_pipeline.store.atomic import write_text
from aug_pipeline.store.results import Store


def instance_folder(home: Path) -> Path:
    """The home's DAGSTER_HOME. Its `dagster.yaml` is written once, and is then the operator's to change."""
    folder = home.resolve() / "dagster"
    if not (folder / "dagster.yaml").exists():
        write_text(folder / "dagster.yaml", Path(__file__).with_name("dagster.yaml").read_text(encoding="utf-8"))
    return folder


def open_instance(home: Path) -> dg.DagsterInstance:
    with Store(home).lock("instance"):  # two processes must not both create its tables
        os.environ["DAGSTER_HOME"] = str(instance_folder(home))
        instance = dg.DagsterInstance.get()
        instance.get_dynamic_partitions("ldz")  # storage opens on first use
        return instance

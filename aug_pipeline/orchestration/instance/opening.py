"""The Dagster instance inside a home."""

import hashlib
import os
import shutil
from pathlib import Path

import dagster as dg

from aug_pipeline.orchestration.instance.private_api import NO_COPY_OF_OUTPUT
from aug_pipeline.store.atomic import write_text
from aug_pipeline.store.results import Store

EARLIER_DEFAULTS = (  # the SHA-256 of each release's dagster.yaml
    "df8d74221931c0147613c0790b4257fae33a7138abdf9bcdaef946a515fa6acb",
    "4bb7086429b88a23ed842327240e77cfbe227fae956311aa9cae9963ceffc3db",
)


def instance_folder(home: Path) -> Path:
    """The home's DAGSTER_HOME. A deployment names its own in AUG_INSTANCE."""
    return Path(os.environ.get("AUG_INSTANCE") or home / "dagster").resolve()


def _is_an_earlier_default(settings: Path) -> bool:
    return hashlib.sha256(settings.read_bytes().replace(b"\r\n", b"\n")).hexdigest() in EARLIER_DEFAULTS


def open_instance(home: Path, in_a_terminal: bool = False) -> dg.DagsterInstance:
    """Open the home's Dagster instance, creating it if need be. An earlier release's `dagster.yaml` is replaced unless
    it was edited.

    `in_a_terminal` turns off Dagster's capture of a run's output, which starts four processes a run.
    """
    folder = instance_folder(home)
    os.environ["DAGSTER_HOME"] = str(folder)
    os.environ.setdefault("DAGSTER_EVENT_BATCH_SIZE", "1000")
    unfinished = folder / "being-created"
    with Store(home).lock("instance"):  # two processes must not both create its tables
        if unfinished.exists():  # its creation was cut short, and Dagster cannot mend half a schema
            for databases in ("history", "schedules"):
                shutil.rmtree(folder / databases, ignore_errors=True)
        if not (folder / "dagster.yaml").exists() or _is_an_earlier_default(folder / "dagster.yaml"):
            if not (folder / "history").exists():
                write_text(unfinished, "")
            write_text(folder / "dagster.yaml", Path(__file__).with_name("dagster.yaml").read_text(encoding="utf-8"))
        instance = (
            dg.DagsterInstance.local_temp(str(folder), NO_COPY_OF_OUTPUT) if in_a_terminal else dg.DagsterInstance.get()
        )
        instance.get_dynamic_partitions("ldz")  # storage opens on first use
        unfinished.unlink(missing_ok=True)
        return instance

"""What the path of a dataset's file says. A dataset is a folder of parts, as Spark, Hive and Athena write a table."""

import re
from urllib.parse import unquote

_MORE_IDS = r"(?:[-_.](?:tid|bucket|[0-9a-f]+)(?![a-z0-9]))*"
ENGINES_ID = re.compile(
    "|".join(
        (
            rf"part-(?:[rm]-)?\d{{5}}(?!\d){_MORE_IDS}",  # Spark, Databricks, Hadoop
            rf"\d{{8}}_\d{{6}}_\d{{5}}_[a-z0-9]{{5}}{_MORE_IDS}",  # Athena, Trino
            rf"(?:^[\d-]+-)?[0-9a-f]{{8}}(?:-?[0-9a-f]{{4}}){{3}}-?[0-9a-f]{{12}}{_MORE_IDS}",  # any UUID
            r"^0\d{5}_\d+(?:_copy_\d+)?|^0{4}\d+(?=\.|$)",  # Hive; BigQuery
            r"\d{4}_part_\d\d|^data(?:_\d{1,3})+(?=\.|$)|^run-\d{13}",  # Redshift; Snowflake and DuckDB; Glue
            r"^part[-_.]?\d{1,4}(?=\.|$)|(?<![a-z0-9])c\d{3}(?=\.)",  # Arrow and Dask; Spark's file counter
        )
    ),
    re.IGNORECASE,
)
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def without_ids(name: str) -> str:
    """A path without the numbers and random ids that an engine puts in it. They give no unit, scale or month."""
    return "/".join(ENGINES_ID.sub(" ", each) for each in name.split("/"))


def is_engines_part(name: str) -> bool:
    """Whether a path is that of a part which an engine wrote in a folder or an archive."""
    folder, _, own = name.rpartition("/")
    return bool(folder and ENGINES_ID.search(own))


def may_be_empty(name: str) -> bool:
    """Whether a file with nothing in it is only a task that had no rows. Parquet always has at least its footer."""
    return is_engines_part(name) and not name.lower().endswith(".parquet")


def column_of(folder: str) -> tuple[str, str | None] | None:
    """The header and value that a folder named KEY=value gives every row beneath it."""
    key, equals, value = folder.partition("=")
    return (unquote(key), None if value in ("", NO_VALUE) else unquote(value)) if key and equals else None


def dataset_of(name: str) -> str:
    """How a message refers to a file among others: by its dataset's folder, if an engine wrote it."""
    folders = (folder for folder in name.split("/")[:-1] if not column_of(folder))
    return f"{'/'.join(folders)}/" if is_engines_part(name) else name

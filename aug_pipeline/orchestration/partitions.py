"""Dagster's partitions. They are dynamic, so that the web UI shows the LDZs and years of `parameters.toml`."""

import dagster as dg

from aug_pipeline.parameters import Parameters
from aug_pipeline.pipeline.step import By, Partition
from aug_pipeline.problems import InputError

LDZ = dg.DynamicPartitionsDefinition(name="ldz")
FORMULA_YEAR = dg.DynamicPartitionsDefinition(name="formula_year")
FORECAST_YEAR = dg.DynamicPartitionsDefinition(name="forecast_year")

DEFINITIONS: dict[By, dg.PartitionsDefinition | None] = {
    By.NOTHING: None,
    By.LDZ: LDZ,
    By.YEAR: FORMULA_YEAR,
    By.LDZ_AND_YEAR: dg.MultiPartitionsDefinition({"formula_year": FORMULA_YEAR, "ldz": LDZ}),
    By.FORECAST_YEAR: FORECAST_YEAR,
}


def mapping(by: By, upstream: By) -> dg.PartitionMapping | None:
    """A forecast year rests on every LDZ and year. Dagster infers the other mappings, but would match this by key."""
    return dg.AllPartitionMapping() if by is By.FORECAST_YEAR and upstream is not by else None


def register_partitions(instance: dg.DagsterInstance, parameters: Parameters) -> None:
    """Add the run's LDZs and years to those that the instance knows."""
    wanted = {"ldz": parameters.ldzs, "formula_year": parameters.years, "forecast_year": [parameters.forecast_year]}
    for name, keys in wanted.items():
        instance.add_dynamic_partitions(name, [str(key) for key in keys])


def to_key(partition: Partition) -> str | None:
    """`2012|EA`, `2012`, `EA`, or None."""
    return "|".join(str(part) for part in (partition.year, partition.ldz) if part is not None) or None


def from_key(by: By, key: str) -> Partition:
    parts = key.split("|")
    if by.has_year and not parts[0].isdecimal():
        raise InputError(f"The partition {key!r} does not start with a year such as 2012.")
    return Partition(parts[-1] if by.has_ldz else None, int(parts[0]) if by.has_year else None)


def _runs_of(wanted: set[str], order: list[str]) -> list[tuple[str, str]]:
    """The first and last of each unbroken run of wanted keys."""
    runs: list[tuple[str, str]] = []
    for before, key in zip([None, *order], order, strict=False):
        if key in wanted:
            runs.append((runs.pop()[0] if before in wanted else key, key))
    return runs


def covering_ranges(by: By, partitions: set[Partition], instance: dg.DagsterInstance) -> list[dict[str, str]]:
    """Run tags for few ranges that cover the partitions, and take in no other LDZ or year."""
    if by is By.NOTHING:
        return [{}]
    years = instance.get_dynamic_partitions("forecast_year" if by is By.FORECAST_YEAR else "formula_year")
    year_runs = _runs_of({str(p.year) for p in partitions}, list(years)) or [("", "")]
    ldz_runs = _runs_of({str(p.ldz) for p in partitions}, list(instance.get_dynamic_partitions("ldz"))) or [("", "")]
    return [
        {
            f"dagster/asset_partition_range_{end}": "|".join(filter(None, (year_run[side], ldz_run[side])))
            for side, end in enumerate(("start", "end"))
        }
        for ldz_run in ldz_runs
        for year_run in year_runs
    ]

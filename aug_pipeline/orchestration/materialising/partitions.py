"""Dagster partition definitions and keys. They are dynamic, so the web UI shows the zones and years actually run."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from itertools import product

import dagster as dg

from aug_pipeline.assets.ldzs import FORECAST_YEAR, FORMULA_YEAR, LDZ
from aug_pipeline.engine.step import Axis, By, Partition
from aug_pipeline.parameters import Parameters
from aug_pipeline.problems import InputError
from aug_pipeline.terms import year_name

STATEMENT_AXES = LDZ, FORMULA_YEAR, FORECAST_YEAR


@cache
def definition(by: By) -> dg.PartitionsDefinition | None:
    dimensions = {axis: dg.DynamicPartitionsDefinition(name=axis) for axis in by.axes}
    return dg.MultiPartitionsDefinition(dimensions) if len(dimensions) > 1 else next(iter(dimensions.values()), None)


def mapping(by: By, upstream: By) -> dg.PartitionMapping | None:
    """Depend on all upstream partitions if the two assets share no axis. By default Dagster would match them by key."""
    return dg.AllPartitionMapping() if by.axes and not set(by.axes) & set(upstream.axes) else None


def register_partitions(
    instance: dg.DagsterInstance, parameters: Parameters, axes: Iterable[Axis] = STATEMENT_AXES
) -> None:
    """Add the run's zones and years to those that the instance knows."""
    for axis in axes:
        instance.add_dynamic_partitions(axis.name, [str(key) for key in axis.keys(parameters)])


def on_axes(by: By, partition: Partition) -> list[str]:
    keys = dict(zip(by.names, partition, strict=True))
    return [str(keys[axis]) for axis in by.axes]


def to_key(by: By, partition: Partition) -> str | None:
    """A partition's Dagster key, such as `2012|EA`, `_A|2012`, `2012` or `EA`. None if the asset is unpartitioned."""
    return "|".join(on_axes(by, partition)) or None


def _year_in(key: str) -> int | None:
    found = re.fullmatch(r"\s*(20\d\d)(?:[/-](?:20)?(\d\d))?\s*", key)
    is_year = found and (not found[2] or year_name(int(found[1])) == f"{found[1]}/{found[2]}")
    return int(found[1]) if found and is_year else None


def from_key(by: By, key: str) -> Partition:
    keys: dict[str | None, str] = dict(zip(by.axes, key.split("|"), strict=True))
    zone, year = map(keys.get, by.names)
    if year is None:
        return Partition(zone)
    if _year_in(year) is None:
        raise InputError(f"The partition {year!r} is not a year such as 2012 or 2012/13.")
    return Partition(zone, _year_in(year))


def known_keys(by: By, instance: dg.DagsterInstance) -> dict[str | None, Partition]:
    """Each valid partition key that the web UI offers, with the partition that it names."""
    if not by.axes:
        return {None: Partition()}
    found: dict[str | None, Partition] = {}
    for key in map("|".join, product(*map(instance.get_dynamic_partitions, by.axes))):
        with suppress(InputError):
            found[key] = from_key(by, key)
    return found


def _spellings(axis: str, key: str, instance: dg.DagsterInstance) -> list[str]:
    """The instance's keys for a zone or year. An operator may have added 2008 as 2008/09."""
    return [each for each in instance.get_dynamic_partitions(axis) if key in (each, str(_year_in(each)))]


def keys_of(by: By, partition: Partition, instance: dg.DagsterInstance) -> list[str | None]:
    """A partition's keys as the web UI spells them, or as `to_key` does if the web UI does not yet have it."""
    axes = zip(by.axes, on_axes(by, partition), strict=True)
    return ["|".join(keys) or None for keys in product(*(_spellings(*axis, instance) or [axis[1]] for axis in axes))]


def _runs_of(wanted: set[str], order: list[str]) -> list[tuple[str, str]]:
    """The first and last of each unbroken run of wanted keys."""
    runs: list[tuple[str, str]] = []
    for before, key in zip([None, *order], order, strict=False):
        if key in wanted:
            runs.append((runs.pop()[0] if before in wanted else key, key))
    return runs


def covering_ranges(by: By, partitions: set[Partition], instance: dg.DagsterInstance) -> list[dict[str, str]]:
    """Dagster run tags for a few key ranges that cover the partitions without adding any other zone or year."""
    wanted = zip(*(on_axes(by, partition) for partition in partitions), strict=True)
    runs = (
        _runs_of(
            {each for key in set(keys) for each in _spellings(axis, key, instance)},
            list(instance.get_dynamic_partitions(axis)),
        )
        for axis, keys in zip(by.axes, wanted, strict=True)
    )
    tag = "dagster/asset_partition_range"
    ends = (map("|".join, zip(*block, strict=True)) for block in product(*runs))
    return [dict(zip((f"{tag}_start", f"{tag}_end"), each, strict=False)) for each in ends]

"""Finding a step's result in the store, or making it.

A result's key is a digest of all that it is made from: the code, its parameters, its files and its upstream
results. An out-of-date result is therefore never found, and so cannot be used by mistake.
"""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from aug_pipeline.engine.code import code_behind
from aug_pipeline.engine.context import WHOLE, Lineage, NeedsCompleting, RunContext, StepContext, guidance_of
from aug_pipeline.engine.folder_state import folder_state
from aug_pipeline.engine.step import Partition, Step
from aug_pipeline.feeds.models.catalogue import COMPLETED_BY, STATEMENT
from aug_pipeline.feeds.reading.parameter_file import read_parameters
from aug_pipeline.parameters import DERIVED_UNLESS_GIVEN, Parameters
from aug_pipeline.parameters.declaring import Section, settings
from aug_pipeline.problems import InputError, RunFailed, collected_notices
from aug_pipeline.store.checksums import Damaged
from aug_pipeline.store.digests import digest_of
from aug_pipeline.store.results import Provenance, Result

Node = tuple[Step, Partition]
PENDING = "not yet made"
GIVEN = " (given)"  # follows a parameter's value in a key, where it matters that it was set
REPRODUCED_MARK = "reproduced"  # an empty file in a result that was made for another statement than the current one


class NotMade(LookupError):
    """A pipeline that is only being read was asked for a result that the store lacks."""


def code_of(step: Step) -> list[str]:
    """Where the step's code starts: its module, the engine, and the declarations of its parameters and feeds."""
    sections = [type(Parameters.model_fields[name].default) for name in step.parameters]
    feeds = [feed for feed in (step.feed, step.feed and COMPLETED_BY.get(step.feed)) if feed]
    declared = [f"{each.__module__}.{each.__name__}" for each in sections if issubclass(each, Section)]
    return [step.compute.__module__, __name__, *declared, *(f"{f.model.__module__}.{f.name}" for f in feeds)]


def _key_of(step: Step, partition: Partition, made_from: dict[str, str]) -> str:
    return digest_of([step.name, str(partition), made_from])


class Pipeline(RunContext):
    """One view of an input folder and a store. Make another to see later changes to the folder."""

    def __init__(
        self,
        input_folder: Path,
        home: Path,
        changes: Mapping[str, Any] = {},
        as_at: date | None = None,
        method: str = STATEMENT,
    ) -> None:
        """`changes` replace the values of `parameters.toml`, under dotted keys. `method` settles what is required."""
        super().__init__(input_folder, home, as_at, method)
        self.changes, self.is_read_only, self.is_reproduction = dict(changes), False, False
        self.state = folder_state(self.folder)
        self.use(read_parameters(input_folder, changes, method == STATEMENT))
        self.on_made: Callable[[Step, Partition, Result], None] = lambda step, partition, result: None

    def use(self, parameters: Parameters) -> None:
        self.parameters, self.reading = parameters, parameters.reading
        self._settings = list(settings(parameters))
        self._made_from: dict[Node, dict[str, str]] = {}
        self._own: dict[Step, dict[str, str]] = {}
        self._keys: dict[Node, str] = {}
        self._pending: set[Node] = set()
        self._results: dict[Node, Result] = {}
        self._may_be_completed: set[Node] = set()

    def made_from(self, step: Step, partition: Partition) -> dict[str, str]:
        """All that the result would be made from now. An upstream version is PENDING until that is known."""
        if known := self._made_from.get((step, partition)):
            return known
        found = dict(self._own[step] if step in self._own else self._own.setdefault(step, self._own_inputs(step)))
        for need, its_partition in step.upstream(partition, self.parameters):
            found[f"asset {need.name} {its_partition}"] = self._version(need, its_partition, partition.zone)
        if self.completing_files(step):
            found |= self._completing_inputs(step, partition, found)
        if step.audit:
            found["as at"] = str(self.as_at)
            found["ignored files"] = digest_of(self.folder.warnings())
            keys = [None] if PENDING in found.values() else [self.key(*n) for n in self._ancestors(step, partition)]
            found["lineage"] = digest_of(keys) if all(keys) else PENDING
        if PENDING not in found.values():
            self._made_from[step, partition] = found
        return found

    def _own_inputs(self, step: Step) -> dict[str, str]:
        """The key entries that all of the step's partitions share: code, parameters and files."""
        found = code_behind(*code_of(step)) | self.hashes_of(self.files(step))
        for setting in self._settings:
            if setting.key.partition(".")[0] in step.parameters:
                mark = GIVEN if setting.given and (step.audit or setting.key in DERIVED_UNLESS_GIVEN) else ""
                found[f"parameter {setting.key}"] = str(setting.value) + mark
        return found | (guidance_of(self.feed(step)) if self.files(step) else {})

    def _completing_inputs(self, step: Step, partition: Partition, own: dict[str, str]) -> dict[str, str]:
        """The key entries of the feed that completes the step's, unless the store shows that it is not needed."""
        if self.store.reusable(step.name, str(partition), _key_of(step, partition, own)):
            return {}
        self._may_be_completed.add((step, partition))
        feed = self.completing_feed(step)
        told = {
            f"{name} for {feed.name}": value
            for name, value in guidance_of(feed).items()
            if name.startswith("parameter")
        }
        return self.hashes_of(self.completing_files(step)) | told

    def _version(self, step: Step, partition: Partition, zone: str | None) -> str:
        if not step.judged_by_content:
            return self.key(step, partition) or PENDING
        result = self.find(step, partition)
        if result is None:
            return PENDING
        contents = result.provenance.contents
        return contents.get(zone or WHOLE) or contents.get(WHOLE) or digest_of(contents)

    def key(self, step: Step, partition: Partition) -> str | None:
        node = step, partition
        if node not in self._keys and node not in self._pending:
            # A feed's files are not hashed while it must wait for another anyway.
            waits = step.feed and not all(self.find(*need) for need in step.upstream(partition, self.parameters))
            if waits or PENDING in (made_from := self.made_from(step, partition)).values():
                self._pending.add(node)
            else:
                self._keys[node] = _key_of(step, partition, made_from)
        return self._keys.get(node)

    def find(self, step: Step, partition: Partition) -> Result | None:
        """The up-to-date result, if the store has it."""
        if (step, partition) not in self._results:
            key = self.key(step, partition)
            result = self.store.reusable(step.name, str(partition), key) if key else None
            if result is None:
                return None
            self._results[step, partition] = result
            if step.judged_by_content:
                self.look_again()
        return self._results[step, partition]

    def look_again(self) -> None:
        """Forget which keys could not be worked out, because results have since been made."""
        self._pending.clear()
        for node in self._may_be_completed - self._results.keys():
            self._made_from.pop(node, None)
            self._keys.pop(node, None)

    def _ancestors(self, step: Step, partition: Partition) -> list[Node]:
        found: dict[Node, None] = {}
        waiting = [(step, partition)]
        while waiting:
            current, its_partition = waiting.pop()
            new = [node for node in current.upstream(its_partition, self.parameters) if node not in found]
            found.update(dict.fromkeys(new))
            waiting += new
        return sorted(found, key=lambda node: (node[0].name, str(node[1])))

    def inputs_of(self, step: Step, partition: Partition) -> Lineage:
        """The results that the step may read, made now if need be. An audit step has its whole lineage."""
        inputs: Lineage = {}
        ancestors = self._ancestors(step, partition) if step.audit else []
        for need, its_partition in step.upstream(partition, self.parameters) + ancestors:
            inputs.setdefault(need, {})[its_partition] = self.ensure(need, its_partition)
        return inputs

    def ensure(self, step: Step, partition: Partition) -> Result:
        """The up-to-date result, made now if need be, after any upstream result that is missing, stale or damaged."""
        met: set[Path | None] = set()
        while True:
            try:
                return self._find_or_make(step, partition)
            except Damaged as error:
                if error.folder in met:  # even when made again, so the disk is failing
                    raise
                met.add(error.folder)
                self._results = {node: each for node, each in self._results.items() if each.folder != error.folder}

    def _find_or_make(self, step: Step, partition: Partition) -> Result:
        if result := self.find(step, partition):
            return result
        if self.is_read_only:
            raise NotMade(f"{step.name} {partition}")
        if setting := step.leaves_out(partition, self.parameters):
            raise InputError(
                f"{step.name} {partition}: {partition.zone} is not among the `{setting}` of parameters.toml."
            )
        inputs = self.inputs_of(step, partition)
        with self.store.lock(f"{step.name}.{partition}"):
            self.look_again()
            if result := self.find(step, partition):
                return result
            assert self.key(step, partition), f"{step.name} {partition} has an upstream result that was not made"
            if self.completing_files(step):  # a feed that is whole must not come to depend on them
                assert not step.needs, f"{step.name} would be stored without its upstream results"
                with suppress(NeedsCompleting):
                    return self._make(step, partition, inputs, self._own[step])
            return self._make(step, partition, inputs, self.made_from(step, partition))

    def _make(self, step: Step, partition: Partition, inputs: Lineage, made_from: dict[str, str]) -> Result:
        key = _key_of(step, partition, made_from)
        record = Provenance(step.name, str(partition), key, made_from, datetime.now(UTC).isoformat())
        self.drop_other_steps_cache(step)
        started = time.perf_counter()
        # A statement is kept for good. Any other result can be made again, so is not worth waiting for the disk.
        with self.store.writing(record, flush=step.audit) as folder, collected_notices() as notices:
            step.compute(StepContext(self, self.parameters, step, partition, inputs, folder, record))
            also_read = [file for file in self.completing_files(step) if f"file {file.name}" in made_from]
            self.refuse_changed(self.files(step) + also_read, made_from)
            if self.is_reproduction:
                (folder / REPRODUCED_MARK).touch()
            record.notices = [found.stored() for found in dict.fromkeys(notice.finding for notice in notices)]
            record.seconds = time.perf_counter() - started
        self.look_again()
        result = self.find(step, partition)
        if result is None:
            raise RunFailed(
                f"{step.name} {partition} was damaged as soon as it was stored. Check the disk of {self.home}."
            )
        self.on_made(step, partition, result)
        return result

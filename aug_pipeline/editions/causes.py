"""Why a statement moved: from the old inputs to the new, one cause at a time, so that the steps add up exactly."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from aug_pipeline.assets.consumption.meters import meter_consumption
from aug_pipeline.assets.consumption.totals import ndm_consumption
from aug_pipeline.assets.statement.table import shipper_charges
from aug_pipeline.editions.recalculating import FileUnavailable, Inputs, Recalculation, inputs_of
from aug_pipeline.engine.publishing import FILES
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.models import statement as models
from aug_pipeline.method import causes
from aug_pipeline.method.causes import CODE, Position
from aug_pipeline.method.scale_up import estimate_failures
from aug_pipeline.parameters import DERIVED_UNLESS_GIVEN
from aug_pipeline.problems import InputError
from aug_pipeline.queries.statements import PublishedStatement
from aug_pipeline.reports.statement.account import Account
from aug_pipeline.reports.statement.differences import open_published
from aug_pipeline.store.results import TURN, Store

METER_DATA = "meter data"
METER_FEEDS = (
    *(models.METER_READS, models.METER_INFO, models.ANNUAL_QUANTITY, models.NEW_LOST_SITES, models.PRIMES, models.SUBS),
    *(models.ALLOCATIONS, models.UIG, models.FACTORS),
)
JOINED_BY = " + "
Results = PublishedStatement | Recalculation


class Stop(NamedTuple):
    """Where the account stands after a cause, and the results behind that."""

    position: Position
    results: Results


def steps_between(old: Inputs, new: Inputs) -> Iterator[tuple[str, Inputs]]:
    """Each cause that differs, in the fixed order, with the inputs once it and those before it have been changed."""
    others = sorted((old.files.keys() | new.files.keys()) - set(METER_FEEDS), key=lambda feed: feed.name)
    now = old
    for cause, feeds in {METER_DATA: METER_FEEDS, **{feed.name: (feed,) for feed in others}}.items():
        files = {feed: held for feed, held in now.files.items() if feed not in feeds}
        files |= {feed: held for feed, held in new.files.items() if feed in feeds}
        if files != now.files:
            is_known = files == new.files or old.date_orders == new.date_orders
            now = Inputs(files, now.parameters, new.date_orders if is_known else None)
            yield cause, now
    for key, after in sorted(new.parameters.items()):
        before = old.parameters[key]
        if before.value != after.value or (key in DERIVED_UNLESS_GIVEN and before != after):
            now = replace(now, parameters=now.parameters | {key: after})
            yield key, now


def _as_published(statement: PublishedStatement) -> Stop:
    table = open_published(statement.folder / FILES).table
    return Stop(Position(table, statement.parameters.sap_pence_per_kwh), statement)


def _meters(results: Results, partitions: list[Partition]) -> pl.LazyFrame:
    """Each meter point's consumption in these years of one LDZ, calculated or estimated."""

    def of(partition: Partition) -> pl.LazyFrame:
        rows, statistics = results.result(meter_consumption, partition), results.result(ndm_consumption, partition)
        estimated = estimate_failures(rows.scan(), statistics.scan("statistics"), results.parameters)
        return estimated.select("mpr_id", "consumption_kwh")

    return pl.concat(map(of, partitions), parallel=False)


def _meters_that_moved(before: Results, after: Results) -> pl.DataFrame | None:
    """The largest movers in the LDZs and training years that both have, leaving out LDZs whose meters are unchanged."""
    years = sorted(set(before.parameters.training_years) & set(after.parameters.training_years))
    found = []
    for ldz in sorted(set(before.parameters.ldzs) & set(after.parameters.ldzs)):
        partitions = [Partition(ldz, year) for year in years]
        keys = ([each.result(meter_consumption, p).provenance.key for p in partitions] for each in (before, after))
        if next(keys) != next(keys):
            found.append(
                causes.meter_movements(_meters(before, partitions), _meters(after, partitions), ldz, len(years))
            )
    return causes.largest_movers(pl.concat(found)) if found else None


def _charges(statement: PublishedStatement) -> pl.DataFrame | None:
    try:
        charges = statement.result(shipper_charges, Partition(year=statement.parameters.forecast_year)).read()
    except KeyError:  # a statement of an early release has none
        return None
    return charges if charges.height else None


@contextmanager
def _scratch(home: Path, report: Callable[[str], None]) -> Iterator[Path]:
    """A folder for restored files. No refresh runs meanwhile, since it could discard the results of a step."""
    folder = home / ".diff-inputs"
    report("Comparing, once any other run on this home has finished")
    with Store(home).lock(TURN):
        shutil.rmtree(folder, ignore_errors=True)  # what a killed comparison left
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def account_for(
    old: PublishedStatement, new: PublishedStatement, home: Path, report: Callable[[str], None] = lambda message: None
) -> Account:
    """Share the movement from `old` to `new` between its causes. The steps between are kept in the home's store."""
    first, last, before, after = _as_published(old), _as_published(new), inputs_of(old), inputs_of(new)
    here, waiting, meters = first, list[str](), None
    moves: list[tuple[str, Position, Position]] = []
    with _scratch(home, report) as scratch:

        def calculated(cause: str, inputs: Inputs) -> Stop | None:
            report(f"Working out the change due to {cause}")
            try:
                results = Recalculation(inputs, home, scratch, [old.store, new.store])
                results.report = report
                return Stop(Position(results.table().read(), results.parameters.sap_pence_per_kwh), results)
            except FileUnavailable:
                raise
            except InputError:
                return None

        steps = [(CODE, before), *steps_between(before, after)]
        for cause, inputs in steps:
            waiting.append(cause)
            there = calculated(cause, inputs)
            if there is None and inputs is steps[-1][1]:  # today's code refuses what the new statement was made from
                there, waiting = last, list(dict.fromkeys([CODE, *waiting]))
            if there:
                if METER_DATA in waiting:
                    meters = _meters_that_moved(here.results, there.results)
                moves.append((JOINED_BY.join(waiting), here.position, there.position))
                here, waiting = there, []
    # If other code made the new statement too, the way back to its figures is also due to the code.
    moves.append((CODE, here.position, last.position))
    charges = _charges(old), _charges(new)
    return Account(
        first.position,
        last.position,
        causes.changes_by_cause(moves),
        meters,
        None if charges[0] is None or charges[1] is None else causes.shipper_movements(charges[0], charges[1]),
    )

"""When snapshots are due."""

from collections.abc import Iterable
from datetime import date, timedelta

from aug_pipeline.parameters import Parameters
from aug_pipeline.terms import month_number, month_start


def next_snapshot(held: Iterable[date], parameters: Parameters) -> tuple[date, date]:
    """The month of the next snapshot, and the last day on which it can arrive without being overdue."""
    month = month_start(month_number(max(held)) + parameters.sites.months_between_snapshots)
    return month, month + timedelta(days=parameters.checks.snapshot_grace_days)


def overdue_snapshots(held: Iterable[date], today: date, parameters: Parameters) -> list[date]:
    """The months after the newest snapshot whose files should have arrived by `today`."""
    step = parameters.sites.months_between_snapshots
    latest_due = today - timedelta(days=parameters.checks.snapshot_grace_days + 1)
    return [month_start(month) for month in range(month_number(max(held)) + step, month_number(latest_due) + 1, step)]

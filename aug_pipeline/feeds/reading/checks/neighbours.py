"""Detect a snapshot that was truncated at the end of a line, by comparing it with the neighbouring snapshots."""

from collections.abc import Collection
from typing import NamedTuple

from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.problems import InputError, Problem

FEWEST_ROWS_TO_JUDGE_BY, LEAST_SHARE = 100, 0.5


class Size(NamedTuple):
    file: FeedFile
    rows: int
    has_total: bool


def refuse_cut_snapshots(sizes: list[Size], really_shrank: Collection[str]) -> None:
    """Refuse a snapshot with under half the rows of the last accepted one (or of the next, if there is none), or with
    no Total row if its two nearest neighbours have one. Months in `really_shrank` are exempt."""
    sizes = sorted(sizes, key=lambda size: str(size.file.month))
    sound: list[Size] = []
    problems = []
    for place, size in enumerate(sizes):
        later, month = sizes[place + 1 :], f"{size.file.month:%Y-%m}" if size.file.month else ""
        nearest = [*sound[-1:], *later[:1], *sound[-2:-1], *later[1:2]][:2]
        cause = None
        if nearest and nearest[0].rows >= FEWEST_ROWS_TO_JUDGE_BY and size.rows < LEAST_SHARE * nearest[0].rows:
            cause = f"has {size.rows:,} rows, and {nearest[0].file.name} has {nearest[0].rows:,}"
        elif nearest and not size.has_total and all(each.has_total for each in nearest):
            cause = f"has no Total row, and {nearest[0].file.name} has one"
        if cause and month not in really_shrank:
            setting = f'`whole_snapshots = ["{month}"]` under [reading]'
            fix = f"Copy it again or, if it is whole, put {setting} in parameters.toml."
            problems.append(Problem(f"{cause}, so it was probably cut short. {fix}", size.file.name))
        else:
            sound.append(size)
    if problems:
        raise InputError(*problems)

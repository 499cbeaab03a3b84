"""The data dictionary, made from the feeds' models, the parameters and the computed columns. `make docs` writes it."""

import json
import sys
from collections.abc import Iterable, Iterator

from aug_pipeline.feeds.models.catalogue import FEEDS, FEEDS_OF, may_read
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.read_types import READ_TYPES, treatment_of
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.declaring import settings
from aug_pipeline.reports.columns import MEANINGS

INTRODUCTION = """# Data dictionary

`make docs` generates this page from the models in `aug_pipeline/feeds/` and `aug_pipeline/parameters/`.
[Input files](input-files.md) says how files are named and which forms are accepted, and `data/examples/` has a few
rows of each feed. A column that may be blank may also be absent. Other columns are ignored."""

READS = """## Read types

These are the values of `READ_TYPE_CODE`, from appendix A of the 2014 statement. A replacement may carry any number,
as in `R02`, and the highest is used. `0` is `O`. A meaning or a word below may stand for its code, in any case and with
or without "read". The other words are our own choice. Any other value counts as an actual read, with a warning, until
it is [mapped](input-files.md#read-types)."""

PARAMETERS = """## Parameters

For the statement, `parameters.toml` must set `forecast_year`. A dotted key is a TOML table:
`csep.recalculation_rate` is `recalculation_rate` under `[csep]`. `unregistered.method` and
`unregistered.extrapolation` also take one value for all categories. Clauses are those of the 2014 Allocation of
Unidentified Gas Statement for 2015/16 or, under `aq`, `demand` and `losses`, of the source that each method's page
names. A default that was never published is an assumption."""

COMPUTED = """## Computed columns

These are in the assets' tables and the result files. A name's ending gives its unit."""


def _table(headings: list[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (headings, ["---"] * len(headings), *rows))


def _feed(feed: Feed) -> Iterator[str]:
    yield f"## {feed.name}"
    key = ", ".join(feed.columns[name].header if name in feed.columns else name for name in feed.key)
    readers = ", ".join(name for name in FEEDS_OF if feed in may_read(name))
    notes = [
        readers and f"Read by: {readers}.",
        "Optional." if feed.optional else "",
        key and f"One row for each {key}.",
    ]
    yield " ".join(filter(None, [feed.description, *notes]))
    yield _table(
        ["Column", "Meaning", "Values", "Unit", "May be blank"],
        (
            (f"`{c.header}`", c.meaning, c.reading.expects, c.reading.unit, "yes" if c.may_be_blank else "")
            for c in feed.columns.values()
        ),
    )


def data_dictionary() -> str:
    parameters = _table(
        ["Key", "Default", "Unit", "Meaning", "Clause", "Origin"],
        (
            (
                f"`{s.key}`",
                json.dumps(s.value, default=str).replace("null", "none"),
                s.unit,
                s.meaning,
                s.clause,
                s.origin,
            )
            for s in settings(Parameters())
        ),
    )
    feeds = (paragraph for feed in FEEDS.values() for paragraph in _feed(feed))
    computed = (
        f"### {title}\n\n" + _table(["Column", "Meaning"], ((f"`{name}`", words) for name, words in meanings.items()))
        for title, meanings in MEANINGS.items()
    )
    read_types = _table(
        ["Code", "Meaning", "Other words", "Taken as"],
        ((f"`{code}`", kind.meaning, ", ".join(kind.words), treatment_of(code)) for code, kind in READ_TYPES.items()),
    )
    return "\n\n".join([INTRODUCTION, *feeds, READS, read_types, PARAMETERS, parameters, COMPUTED, *computed]) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(data_dictionary().encode())

"""The files of a new input folder."""

import json

from aug_pipeline.feeds.models.catalogue import FEEDS_OF, MONTHLY, STATEMENT, is_required, may_read
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.models.statement import UIG
from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE, SNAPSHOTS_FOLDER, TEMPLATES_FOLDER
from aug_pipeline.parameters import OF_THE_STATEMENT, Parameters
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings

TITLES = {"aq": "The AQ review", "demand": "The demand models", "losses": "The electricity method"}
EXAMPLES = {"training_years": "[2009, 2010, 2011, 2012]", "sap_pence_per_kwh": "2.0", "csep.new_domestic_aq": "17000"}


MONTHLY_PARAMETERS = """\
# The monthly results need no parameter. Remove the # before a line to set it. The data dictionary lists them all.

# The LDZs of the run. Default: all that ALLOCATIONS have
# ldzs = ["EA", "SC"]

# Your ALLOCATIONS already include UIG, so you need no UIG.csv
# uig.in_allocations = true
"""


def _is_expected(feed: Feed, method: str) -> bool:
    return feed in FEEDS_OF[method] and (is_required(feed, method) or (feed is UIG and method == MONTHLY))


def _place(feed: Feed, method: str) -> str:
    if feed.snapshot:
        return f"{SNAPSHOTS_FOLDER}/{feed.name}_YYYY-MM.csv"
    return f"{feed.name}.csv" if _is_expected(feed, method) else f"{TEMPLATES_FOLDER}/{feed.name}.csv"


def _parameters() -> str:
    first, *others = settings(Parameters())
    lines = ["# Remove the # before a line to set it. The data dictionary lists every parameter.", ""]
    lines += [f"# {first.meaning}", f"{first.key} = {first.value}"]
    for each in others:
        if each.key.partition(".")[0] in OF_THE_STATEMENT and (each.origin == UNPUBLISHED or "." not in each.key):
            origin = ". The published statement gives no value" if each.origin == UNPUBLISHED else ""
            lines += [
                "",
                f"# {each.meaning}{origin}",
                f"# {each.key} = {EXAMPLES.get(each.key) or json.dumps(each.value)}",
            ]
    lines += ["", "# Your own header for a column, and its unit", '# reading.headers.THEFT.ENERGY_KWH = "Energy"']
    return "\n".join([*lines, '# reading.units.THEFT.ENERGY_KWH = "MWh"', ""])


def _groups(method: str) -> dict[str, list[Feed]]:
    own = may_read(method)
    needed = "The statement requires these. Give each snapshot a file, named for its month"
    groups = {
        "The monthly results need these" if method == MONTHLY else needed: [f for f in own if _is_expected(f, method)],
        f"These are optional. Move one out of {TEMPLATES_FOLDER}/ when it has rows": [
            f for f in own if not _is_expected(f, method)
        ],
    }
    others = {f"{title} can use these": [f for f in FEEDS_OF[name] if f not in own] for name, title in TITLES.items()}
    return groups if method == MONTHLY else groups | others


def listing(method: str = STATEMENT) -> str:
    lines = []
    for title, feeds in _groups(method).items():
        lines += [f"{title}:", "", *(f"- {_place(feed, method)}" for feed in feeds), ""]
    return "\n".join(lines)


def new_folder(method: str = STATEMENT) -> dict[str, str]:
    """The template files of a new input folder, as {relative path: text}."""
    feeds = (feed for own in _groups(method).values() for feed in own)
    headers = {_place(f, method): ",".join(column.header for column in f.columns.values()) + "\n" for f in feeds}
    parameters = MONTHLY_PARAMETERS if method == MONTHLY else _parameters()
    return {PARAMETERS_FILE: parameters, "README.md": listing(method), **headers}

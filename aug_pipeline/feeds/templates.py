"""The files of a new input folder."""

import json

from aug_pipeline.feeds.models.catalogue import FEEDS_OF, STATEMENT
from aug_pipeline.feeds.models.feed import Feed
from aug_pipeline.feeds.reading.folder import PARAMETERS_FILE, SNAPSHOTS_FOLDER, TEMPLATES_FOLDER
from aug_pipeline.parameters import OF_THE_STATEMENT, Parameters
from aug_pipeline.parameters.declaring import UNPUBLISHED, settings

TITLES = {"aq": "The AQ review", "demand": "The demand models", "losses": "The electricity method"}
EXAMPLES = {"training_years": "[2009, 2010, 2011, 2012]", "sap_pence_per_kwh": "2.0", "csep.new_domestic_aq": "17000"}


def _place(feed: Feed) -> str:
    if feed.snapshot:
        return f"{SNAPSHOTS_FOLDER}/{feed.name}_YYYY-MM.csv"
    is_required = feed in FEEDS_OF[STATEMENT] and not feed.optional
    return f"{feed.name}.csv" if is_required else f"{TEMPLATES_FOLDER}/{feed.name}.csv"


def _parameters() -> str:
    first, *others = settings(Parameters())
    lines = ["# Remove the # before a line to set it. The data dictionary lists every parameter.", ""]
    lines += [f"# {first.meaning}", f"{first.key} = {first.value}"]
    for each in others:
        if each.key.partition(".")[0] in OF_THE_STATEMENT and (each.origin == UNPUBLISHED or "." not in each.key):
            origin = ". The published statement gives no value" * (each.origin == UNPUBLISHED)
            lines += [
                "",
                f"# {each.meaning}{origin}",
                f"# {each.key} = {EXAMPLES.get(each.key) or json.dumps(each.value)}",
            ]
    lines += ["", "# Your own header for a column, and its unit", '# reading.headers.THEFT.ENERGY_KWH = "Energy"']
    return "\n".join([*lines, '# reading.units.THEFT.ENERGY_KWH = "MWh"', ""])


def listing() -> str:
    own, lines = FEEDS_OF[STATEMENT], []
    groups = {
        "The statement requires these. Give each snapshot a file, named for its month": [
            f for f in own if not f.optional
        ],
        f"It can also use these. Move one out of {TEMPLATES_FOLDER}/ when it has rows": [f for f in own if f.optional],
        **{f"{title} can use these": [f for f in FEEDS_OF[name] if f not in own] for name, title in TITLES.items()},
    }
    for title, feeds in groups.items():
        lines += [f"{title}:", "", *(f"- {_place(feed)}" for feed in feeds), ""]
    return "\n".join(lines)


def new_folder() -> dict[str, str]:
    """Each file's text, under its path."""
    feeds = (feed for own in FEEDS_OF.values() for feed in own)
    headers = {_place(feed): ",".join(column.header for column in feed.columns.values()) + "\n" for feed in feeds}
    return {PARAMETERS_FILE: _parameters(), "README.md": listing(), **headers}

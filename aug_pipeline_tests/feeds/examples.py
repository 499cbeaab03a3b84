from pathlib import Path

from aug_pipeline.feeds.models.catalogue import FEEDS
from aug_pipeline.feeds.reading.folder import FeedFile
from aug_pipeline.feeds.reading.reader import read_table

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"


def example(feed):
    return next(EXAMPLES.glob(f"snapshots/{feed.name}_*" if feed.snapshot else f"{feed.name}.csv"))


def rows_of(feed, *paths):
    return read_table(FEEDS[feed], [FeedFile(path, path.name) for path in paths]).rows

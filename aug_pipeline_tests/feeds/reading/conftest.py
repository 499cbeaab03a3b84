import pytest

from aug_pipeline.feeds import read_feed
from aug_pipeline.problems import collected_notices


@pytest.fixture
def read(tmp_path):
    """Writes files, and gives a feed's rows and the warnings as one text."""

    def read(feed, text=None, **others):
        for name, content in ({feed: text} | others if text else others).items():
            (tmp_path / ("parameters.toml" if name == "parameters" else f"{name}.csv")).write_text(content, "utf-8")
        with collected_notices() as notices:
            rows = read_feed(tmp_path, feed)
        return rows, "\n".join(map(str, notices))

    return read

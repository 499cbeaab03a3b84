from functools import cache

import polars as pl
import pytest

from aug_pipeline.synthetic import Market, generate


class Generated:
    """A generated folder, read back the way a user would read it."""

    def __init__(self, market, path):
        generate(market, path)
        self.market, self.path = market, path
        self.feed = cache(self._read)

    def _read(self, name):
        files = [*self.path.glob(f"{name}.csv"), *self.path.glob(f"{name}_??.csv")]
        rows = pl.concat([pl.read_csv(file, infer_schema_length=None) for file in files], how="vertical_relaxed")
        return rows.with_columns(pl.col("^.*_(DATE|DAY)$").cast(pl.String).str.to_date("%d/%m/%Y"))

    def snapshots(self, kind):
        return [self.feed(f"snapshots/{file.stem}") for file in sorted(self.path.glob(f"snapshots/{kind}_*.csv"))]


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """Big enough for the statistics to settle, and for one LDZ to need two chunks."""
    return Generated(Market(meters=40_000, seed=1, ldzs=("NW", "WN")), tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="session")
def hamlet(tmp_path_factory):
    return Generated(Market(meters=200, seed=2, one_file=True), tmp_path_factory.mktemp("hamlet"))


@pytest.fixture(scope="session")
def tidy_town(tmp_path_factory):
    """Its records are right, and every meter is read at both ends of its life."""
    faults = ("never_read_share", "no_final_read_share", "no_opening_read_share", "same_day_exchange_share")
    faults += ("large_gap_share", "wrong_asset_share", "misread_share")
    market = Market(meters=20_000, seed=1, ldzs=("NW",), meter_truth=True, **dict.fromkeys(faults, 0))
    return Generated(market, tmp_path_factory.mktemp("tidy_town"))


@pytest.fixture(params=["town", "hamlet"])
def any_size(request):
    return request.getfixturevalue(request.param)

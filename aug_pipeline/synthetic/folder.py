"""The output folder: feeds that grow chunk by chunk, the parameters and a record of the settings."""

import json
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

import polars as pl

from aug_pipeline.synthetic import settlement
from aug_pipeline.synthetic.draws import stream
from aug_pipeline.synthetic.market import LDZ_WEIGHTS, MOST_YEARS_ON, Market
from aug_pipeline.synthetic.scenarios import EASY_MARKET_CAVEAT, SCENARIOS
from aug_pipeline.synthetic.timeline import FORECAST_YEAR, SNAPSHOT_DAYS, TRAINING_YEARS
from aug_pipeline.synthetic.today import moved_on, with_todays_codes

METER_LEVEL_FEEDS = ("METER_READS", "METER_INFO", "ANNUAL_QUANTITY")
NOT_ALWAYS_WRITTEN = (
    *("DM_READS", "SUPPLY_POINTS", "AQ_AMENDMENTS", "AQ_APPEALS", "AQ_DECISIONS", "CWV", "SAMPLE_DEMAND"),
    *("SETTLEMENT_VOLUMES", "SETTLEMENT_CALENDAR", "truth/abnormal_adjustments", "truth/meters"),
    *("truth/normal_use", "GAS_TEMPERATURES", "ALTITUDES", "truth/volume_conversion"),
    *("UIG", "UIG_WEIGHTS", "SHIPPER_THROUGHPUT"),
)
SETTINGS, PARAMETERS = "truth/market.json", "parameters.toml"
SAP_PENCE_PER_KWH = 2.0
MOST_FRAMES_WAITING = 10  # about one chunk's worth


class Folder:
    """Writes a market into an empty folder, or over an earlier generated one. It never overwrites real feeds."""

    def __init__(self, path: Path, market: Market) -> None:
        self._path, self._market = path, market
        self._begun: set[str] = set()
        self._order = stream(market.seed, "row order")
        if not (path / SETTINGS).exists() and any(not entry.name.startswith(".") for entry in path.glob("*")):
            raise FileExistsError(f"{path} holds files that are not a generated market; choose an empty folder")
        for name in ("truth", "snapshots"):
            (path / name).mkdir(parents=True, exist_ok=True)
        (path / SETTINGS).write_text(json.dumps(asdict(market), indent=2) + "\n")
        # The parameters are written last, so that an interrupted run does not look like a whole market.
        (path / PARAMETERS).unlink(missing_ok=True)
        for name in NOT_ALWAYS_WRITTEN:
            (path / f"{name}.csv").unlink(missing_ok=True)
        for feed in ("SITES", "UNKNOWN_PROJECTS"):
            for month in (
                f"{int(month[:4]) + later}{month[4:]}"
                for month in SNAPSHOT_DAYS
                for later in range(0, MOST_YEARS_ON + 1, 4)
            ):
                (path / f"snapshots/{feed}_{month}.csv").unlink(missing_ok=True)
        for feed in METER_LEVEL_FEEDS:
            for name in (feed, *(f"{feed}_{ldz}" for ldz in LDZ_WEIGHTS)):
                (path / f"{name}.csv").unlink(missing_ok=True)

    def append(self, name: str, rows: pl.DataFrame) -> None:
        name, rows = moved_on(name, with_todays_codes(name, rows, self._market), self._market.years_on)
        begun = name in self._begun
        with (self._path / f"{name}.csv").open("ab" if begun else "wb") as file:
            rows.write_csv(file, include_header=not begun, float_scientific=False)
        self._begun.add(name)

    def append_shuffled(self, feed: str, rows: pl.DataFrame, ldz: str | None = None) -> None:
        in_parts = feed in METER_LEVEL_FEEDS and not self._market.one_file
        self.append(f"{feed}_{ldz}" if in_parts else feed, rows[self._order.permutation(rows.height)])

    def append_all(self, feeds: Iterable[tuple[str, pl.DataFrame]], ldz: str | None = None) -> None:
        """Write while the next frames are being simulated. A single writer keeps the files repeatable."""
        waiting: deque[Future[None]] = deque()
        with ThreadPoolExecutor(max_workers=1) as writer:
            for feed, rows in feeds:
                waiting.append(writer.submit(self.append_shuffled, feed, rows, ldz))
                if len(waiting) > MOST_FRAMES_WAITING:
                    waiting.popleft().result()
        for write in waiting:
            write.result()

    def finish(self) -> None:
        market = self._market
        last_year = int(max(SNAPSHOT_DAYS)[:4]) + market.years_on
        dated = f"\n[checks]\nas_at = {last_year}-10-01  # the month after the last snapshot\n"
        with_uig = "\n[uig]\nin_allocations = true\n" if market.years_on > 0 and not market.daily_uig else ""
        is_easy = all(getattr(market, name) == value for name, value in SCENARIOS["demo"].items())
        caveat = f'caveat = "{EASY_MARKET_CAVEAT}"\n' if is_easy else ""
        (self._path / PARAMETERS).write_text(
            f"""\
# A synthetic market of {market.meters:,} meters, seed {market.seed}. None of it is real data.
synthetic = true
{caveat}forecast_year = {FORECAST_YEAR + market.years_on}
training_years = {[year + market.years_on for year in TRAINING_YEARS]}
ldzs = {json.dumps(market.ldzs)}
sap_pence_per_kwh = {SAP_PENCE_PER_KWH}

[csep]
recalculation_rate = {market.csep_recalculation_rate}

[unregistered]
review_factor = {market.review_factor}

[unregistered.confirmation_factors]
shipper_activity = {market.shipper_activity_confirmation}
orphaned = {market.orphaned_confirmation}
unregistered_under_12m = {market.under_12m_confirmation}
{with_uig}{dated * market.dated}{settlement.PARAMETERS * market.companions}"""
        )

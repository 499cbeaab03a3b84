"""The true account of one LDZ's gas, and the truth files made from it. To "book" gas is to add it to this ledger."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from aug_pipeline.synthetic.columns import whole
from aug_pipeline.synthetic.eucs import DOMESTIC, PROFILES
from aug_pipeline.synthetic.sites import Episode, Sites
from aug_pipeline.synthetic.timeline import (
    EPOCH,
    EXTRACT_END,
    FORECAST_YEAR,
    TRAINING_YEARS,
    WORLD_END,
    YEAR_EDGES,
    YEARS,
    daily_total,
)
from aug_pipeline.synthetic.usage import Usage, YearlyUse

SOURCES = (
    "igt_cseps",
    "shipper_activity",
    "orphaned",
    "unregistered_under_12m",
    "shipperless_pts",
    "shipperless_ssrp",
    "shipperless_under_12m",
    "meter_errors",
    "detected_theft",
    "undetected_theft",
)
SECTORS = ("ssp", "ndm_lsp", "dm")
SSP, NDM_LSP, DM = range(len(SECTORS))


class Ledger:
    """One LDZ's true gas in kWh, by formula year and by day. Yearly entries are rounded to whole kWh before they are
    totalled, so the account balances exactly."""

    def __init__(self, ldz: str) -> None:
        self.ldz = ldz
        self.metered = np.zeros((len(PROFILES), len(YEARS)))
        self.csep = np.zeros((len(PROFILES), len(YEARS)))
        self.daily_correction = np.zeros(WORLD_END)  # what the allocation lacks, through LDZ and DM metering
        self.daily_use = np.zeros(WORLD_END)  # the metered, CSEP and lost gas again, by the day it was burnt
        self.daily_metered, self.daily_csep = np.zeros((2, WORLD_END))  # the metered and CSEP parts of daily_use
        self.daily_shift = np.zeros(WORLD_END)  # the UG that an unreported event adds
        self.daily_allocation = np.zeros(EXTRACT_END)
        self.daily_aq = np.zeros((len(PROFILES), WORLD_END))  # in force, CSEPs included
        self.daily_meters, self.daily_meter_aq = np.zeros((2, WORLD_END))  # live and NDM, without the CSEPs
        self._lost = np.zeros((len(SOURCES), len(SECTORS), 2, len(YEARS)))  # third axis: permanent, temporary

    def lose(self, source: str, sector: np.ndarray | int, temporary: np.ndarray | bool, kwh: np.ndarray) -> None:
        """Book Unidentified Gas. `kwh` has a row per site and a column per year."""
        rows = len(kwh)
        cell = np.broadcast_to(sector, rows), np.broadcast_to(temporary, rows).astype(int)
        np.add.at(self._lost[SOURCES.index(source)], cell, kwh)

    def burn(self, curve: np.ndarray, size: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
        """Add sites' gas to the daily totals, from `start` to `end`. `curve` is cumulative use per kWh of `size`."""
        self.daily_use += np.diff(curve) * daily_total(size, start, end)

    def book_sites(self, sites: Sites, use: YearlyUse) -> None:
        for year in range(len(YEARS)):
            self.metered[:, year] += np.bincount(sites.profile, use.recorded[:, year], len(PROFILES))
        sector = np.where(sites.profile == DOMESTIC, SSP, NDM_LSP)
        for source, rows, temporary, kwh in (
            ("meter_errors", sites.unrecorded_share != 0, False, use.meter_error),
            ("detected_theft", sites.episode == Episode.DETECTED_THEFT, True, use.diverted),
            ("undetected_theft", sites.episode == Episode.UNDETECTED_THEFT, False, use.diverted),
            ("undetected_theft", sites.episode == Episode.STUCK_METER, False, use.diverted),
        ):
            self.lose(source, sector[rows], temporary, kwh[rows])

    def balance(self) -> dict[str, np.ndarray]:
        lost = whole(self._lost).sum(axis=(1, 2))
        metered, csep = whole(self.metered.sum(axis=0)), whole(self.csep.sum(axis=0))
        correction = whole(np.add.reduceat(self.daily_correction, YEAR_EDGES[:-1]))
        return {
            "allocation_kwh": metered + csep + lost.sum(axis=0) - correction,
            "metered_kwh": metered,
            "csep_kwh": csep,
            "total_ug_kwh": lost.sum(axis=0),
            "balancing_factor_kwh": lost[SOURCES.index("undetected_theft")],
            "correction_kwh": correction,
        }

    def components(self) -> list[tuple[object, ...]]:
        lost = whole(self._lost)
        return [
            (self.ldz, year, source, sector, *lost[i, j, :, YEARS.index(year)].tolist())
            for year in (*TRAINING_YEARS, FORECAST_YEAR)
            for i, source in enumerate(SOURCES)
            for j, sector in enumerate(SECTORS)
        ]


def true_balance(ledgers: Iterable[Ledger]) -> pl.DataFrame:
    frames = [pl.DataFrame({"ldz": ledger.ldz, "formula_year": YEARS, **ledger.balance()}) for ledger in ledgers]
    return pl.concat(frames).filter(pl.col("formula_year").is_in(TRAINING_YEARS))


def true_months(ledger: Ledger) -> pl.DataFrame:
    """The true balance by month, from the first training year to the end of the extracts."""
    energies = {
        "allocation_kwh": ledger.daily_allocation,
        "correction_kwh": ledger.daily_correction,
        "metered_kwh": ledger.daily_metered,
        "csep_kwh": ledger.daily_csep,
        "shift_kwh": ledger.daily_shift,
    }
    days = np.arange(YEAR_EDGES[YEARS.index(TRAINING_YEARS[0])], EXTRACT_END)
    month = pl.Series("month", np.datetime64(EPOCH) + days).dt.strftime("%Y-%m")
    went_in, used = pl.col("allocation_kwh") + pl.col("correction_kwh"), pl.col("metered_kwh") + pl.col("csep_kwh")
    return (
        pl.DataFrame({"ldz": ledger.ldz, "month": month} | {name: kwh[days] for name, kwh in energies.items()})
        .group_by("ldz", "month", maintain_order=True)
        .agg(pl.all().sum().round().cast(pl.Int64))
        .with_columns(total_ug_kwh=went_in - used)
    )


def true_meters(sites: Sites, use: YearlyUse) -> pl.DataFrame:
    """What each meter in the extracts recorded of its own site's gas, on its NDM days."""
    return pl.concat(
        pl.DataFrame({"mpr_id": sites.mpr_id, "formula_year": year, "metered_kwh": use.recorded[:, YEARS.index(year)]})
        for year in TRAINING_YEARS
    )


def true_normal_use(sites: Sites, normal_energy: Usage) -> pl.DataFrame:
    """What each meter would record in a full year at seasonal normal weather, for each training year with NDM days."""
    use, everyone = YearlyUse(sites, normal_energy), np.arange(sites.count)[:, None]
    whole_year, live = (np.diff(normal_energy.usual(everyone, edges)) for edges in (YEAR_EDGES, use.edges))
    site, year = np.nonzero((live > 0) & np.isin(YEARS, TRAINING_YEARS))
    kwh = (use.recorded * whole_year)[site, year] / live[site, year]
    return pl.DataFrame(
        {"mpr_id": sites.mpr_id[site], "formula_year": np.array(YEARS)[year], "normal_kwh": kwh.clip(0)}
    )


def true_components(ledgers: Iterable[Ledger]) -> pl.DataFrame:
    columns = ["ldz", "formula_year", "source", "sector", "permanent_kwh", "temporary_kwh"]
    return pl.DataFrame([row for ledger in ledgers for row in ledger.components()], schema=columns, orient="row")

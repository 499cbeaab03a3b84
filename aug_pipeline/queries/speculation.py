"""The speculative AQ calculator: the AQ that a given pair of reads would produce, using an input folder's profiles."""

from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl

from aug_pipeline.aq.calculator import speculative_aqs, speculative_winter
from aug_pipeline.aq.outcomes import REJECTIONS
from aug_pipeline.assets.preparation import profiles
from aug_pipeline.engine.pipeline import Pipeline
from aug_pipeline.engine.step import Partition
from aug_pipeline.feeds.models.catalogue import AQ
from aug_pipeline.method.profiles import Profiles
from aug_pipeline.problems import InputError
from aug_pipeline.terms import DAYS_PER_YEAR, PROFILES, year_name


class Request(NamedTuple):
    profile: str
    start_read_date: date
    start_read: float
    end_read_date: date
    end_read: float
    imp_ind: bool
    units: float | None
    correction_factor: float | None
    daily_metered: bool
    num_dials: int | None = None
    round_the_clock_ind: int | None = None


def speculate(input_folder: Path, home: Path, ldz: str, request: Request) -> str:
    """The AQ that the request's two reads give, with its workings, as text to print."""
    if request.profile not in PROFILES:
        raise InputError(f"{request.profile} is not a profile. Give one such as 01B or 03W02.")
    pipeline = Pipeline(input_folder, home, method=AQ)
    weather = Profiles(ldz, pipeline.ensure(profiles, Partition(ldz)).read())
    asked = pl.DataFrame([request._asdict()]).cast({pl.Null: pl.Float64}).fill_nan(None)
    found = speculative_aqs(asked, weather, pipeline.parameters).row(0, named=True)
    winter = speculative_winter(asked, weather, pipeline.parameters)
    last = [f"Winter consumption, {year_name(winter[0])}: {winter[1]:,.0f} kWh"] if winter else []
    if found["refusal"]:
        advice = " If the dials did go round, give --turns." if found["refusal"] == "negative_volume" else ""
        if winter:
            return "\n".join([f"No AQ: {REJECTIONS[found['refusal']]}.", *last])
        raise InputError(f"{REJECTIONS[found['refusal']]}.{advice}")
    lines = [f"Metered energy: {found['energy_kwh']:,.2f} kWh"]
    if not request.daily_metered:
        lines = [f"Corrected volume: {found['volume_m3']:,.2f} m3", *lines, f"Sum of WAALP: {found['waalp']:,.4f}"]
        lines.append(f"AQ = energy x {DAYS_PER_YEAR} / that sum")
    return "\n".join([*lines, f"AQ: {found['speculative_aq']:,.0f} kWh", *last])

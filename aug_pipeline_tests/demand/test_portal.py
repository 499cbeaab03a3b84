"""National Gas's portal export, and days that no model should rest on."""

from datetime import date, datetime, timedelta

import polars as pl
import pytest

from aug_pipeline.demand import weather
from aug_pipeline.demand.strays import without_stray_days
from aug_pipeline.parameters import Parameters
from aug_pipeline.parameters.demand import Demand
from aug_pipeline.problems import InputError, collected_notices
from aug_pipeline.queries.series import read_series

DAY, COLUMNS = date(2024, 1, 8), ["applicable_at", "applicable_for", "data_item", "value", "generated_time"]


@pytest.mark.parametrize(
    ("first_applies", "value"), [(datetime(2024, 1, 9, 10, 20, 59), 2), (datetime(2024, 1, 9, 10, 21), 1)]
)
def test_within_a_minute_the_later_generated_wins(first_applies, value):
    rows = [(first_applies, DAY, "CWV", 1.0, datetime(2024, 1, 9))]
    rows += [(datetime(2024, 1, 9, 10, 20), DAY, "CWV", 2.0, datetime(2024, 1, 30))]
    assert weather.latest_values(pl.DataFrame(rows, COLUMNS, orient="row"), "")["value"].item() == value


def items(*names):
    return pl.DataFrame({"data_item": names, "gas_day": DAY, "value": map(float, range(len(names)))})


def test_only_what_happened_is_actual_unless_an_item_is_named():
    held = items("DEMAND FORECAST, NTS", "DEMAND, COLD", "DEMAND ACTUAL, NTS", "CWV, WARM")
    assert weather.one_series(held, "demand", "a")["demand"].item() == 2
    assert weather.one_series(held, "demand", "a", "forecast")["demand"].item() == 0
    with pytest.raises(InputError, match="exactly one actual CWV"):
        weather.one_series(held, "cwv", "a")
    by_ldz = items("CWV, COLD, LDZ(EA)", "CWV, ACTUAL, LDZ(EA)", "CWV, NORMAL, LDZ(EA)")
    with collected_notices() as notices:
        found = weather.weather_by_ldz(pl.DataFrame(schema={"ldz": pl.String}), by_ldz)
    assert (found["cwv", "sncwv"].row(0), "COLD" in str(notices[0])) == ((1, 2), True)


@pytest.mark.parametrize(("value", "is_stray"), [(301.0, True), (299.0, False), (33.0, True), (34.0, False)])
def test_a_day_three_times_its_neighbours_is_left_out(value, is_stray):
    series = pl.DataFrame({"gas_day": [DAY + timedelta(n) for n in range(60)], "demand": 100.0})
    series[30, "demand"] = value
    assert without_stray_days(series, "a", Demand())["demand"].null_count() == is_stray


@pytest.mark.parametrize(
    ("header", "read"), [("DEMAND", (5, None)), ("Demand (mcm)", (5, "mcm")), ("Demand MWh", (5000, "kWh"))]
)
def test_a_series_has_the_unit_that_its_file_states_or_none(tmp_path, header, read):
    (tmp_path / "a.csv").write_text(f"DATE,{header}\n2024-01-08,5\n")
    rows, unit = read_series(tmp_path / "a.csv", "demand", Parameters().reading)
    assert (rows["demand"].item(), unit) == read

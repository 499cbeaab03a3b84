from datetime import date

import polars as pl
import pytest

from aug_pipeline.method import balancing, charges
from aug_pipeline.problems import InputError, collected_notices

APRIL, MAY, FEBRUARY = date(2015, 4, 1), date(2015, 5, 1), date(2016, 2, 1)
HOLDINGS = [
    ("A", "ssp", 900.0),
    ("A", "ndm_lsp", 100.0),
    ("B", "ssp", 300.0),
    ("B", "ndm_lsp", 300.0),
    ("C", "dm", 5.0),
]


def aqs(*months, holdings=HOLDINGS):
    schema = {"month": pl.Date, "shipper": pl.String, "sector": pl.String, "aq": pl.Float64}
    return pl.DataFrame([(month, *row) for month in months for row in holdings], schema, orient="row")


def prices(sap=2.0):
    return pl.select(gas_day=pl.date_range(APRIL, date(2016, 3, 31))).with_columns(sap=sap)


def charged(aq, sap, dm=12.0, lsp=120.0):
    row = {"ldz": "GB", "source": "total", "total_gwh": dm + lsp + 999, "dm_gwh": dm, "ndm_lsp_gwh": lsp}
    amounts = charges.monthly_amounts(balancing.unc_form(pl.DataFrame([row])), aq, sap, 2015)
    return charges.shipper_charges(amounts, aq)


def test_larger_sectors_pay_a_twelfth_by_aq_and_the_smaller_one_is_credited():
    """A month has 1 GWh of DM and 10 of NDM: at 2p that is £20,000 and £200,000, and a credit of £220,000."""
    found = charged(aqs(APRIL), prices()).select("dm_pounds", "ndm_lsp_pounds", "ssp_pounds", "charge_pounds").rows()
    expected = [(0, 50_000, -165_000, -115_000), (0, 150_000, -55_000, 95_000), (20_000, 0, 0, 20_000)]
    assert found == [pytest.approx(row) for row in expected]


def test_each_month_has_its_own_mean_price_and_shares_and_sums_to_zero():
    holdings = pl.concat([aqs(APRIL), aqs(FEBRUARY, holdings=[*HOLDINGS, ("D", "dm", 15.0)])])
    found = charged(holdings, prices(pl.col("gas_day").dt.day() / 10))
    assert found.filter(shipper="C")["charge_pounds"].to_list() == pytest.approx([15_500, 15_000 / 4])
    assert found.group_by("month").agg(pl.sum("charge_pounds"))["charge_pounds"].to_list() == pytest.approx(
        [0, 0], abs=1e-6
    )


def test_a_negative_quantity_turns_charges_into_credits():
    found = charged(aqs(APRIL), prices(), dm=0.0, lsp=-120.0)
    assert found["charge_pounds"].to_list() == pytest.approx([100_000, -100_000, 0])


def test_neither_feed_gives_no_charges_and_no_warning():
    with collected_notices() as notices:
        assert charged(aqs(), prices().clear()).is_empty()
    assert notices == []


@pytest.mark.parametrize(
    ("aq", "sap", "message"),
    [
        (aqs(APRIL), prices().clear(), "^DAILY_SAP: is absent or empty"),
        (aqs(), prices(), "^SHIPPER_AQ: is absent or empty"),
        (aqs(FEBRUARY), prices().remove(gas_day=date(2016, 2, 29)), "^DAILY_SAP: lacks 1 .* first 29/02/2016"),
        (aqs(MAY), prices().head(30), "^DAILY_SAP: lacks 31 of the days of 2015-05"),
        (aqs(APRIL, MAY).remove(month=MAY, sector="dm"), prices(), "^SHIPPER_AQ: sector dm .* no AQ in 2015-05\\."),
        (aqs(APRIL, holdings=[("A", "ssp", 0.0), *HOLDINGS[3:]]), prices(), "^SHIPPER_AQ: sector ssp .* 2015-04"),
    ],
)
def test_what_cannot_be_charged_is_refused_by_name(aq, sap, message):
    with pytest.raises(InputError, match=message):
        charged(aq, sap)


def test_a_sector_with_nothing_to_share_needs_no_aq():
    found = charged(aqs(APRIL, holdings=HOLDINGS[:4]), prices(), dm=0.0)
    assert found["charge_pounds"].to_list() == pytest.approx([-100_000, 100_000])


def test_months_that_are_not_charged_are_named_and_need_no_price():
    with collected_notices() as notices:
        found = charged(aqs(date(2015, 3, 1), APRIL), prices().head(30))
    assert set(found["month"]) == {APRIL}
    said = {notice.code: notice.message for notice in notices}
    assert said["months_outside_the_year"].endswith(": 2015-03.")
    assert ": 2015-05, 2015-06" in said["months_not_charged"]

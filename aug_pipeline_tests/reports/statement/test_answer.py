"""The headline, its cross-check and its verdict."""

from dataclasses import replace

import polars as pl
import pytest

from aug_pipeline.reconciliation.ranges import CAUSES
from aug_pipeline.reports.statement.answer import Answer


def answer(reconciled=None, on_its_basis=False):
    """Past total UG is 100 GWh, of which 6 is temporary and 10 directly measured. The forecast measures 13."""
    moved = reconciled - 100 if on_its_basis else 0
    totals = {"total_direct": 13.0, "balancing_factor": 84.0 + moved, "total": 97.0 + moved}
    table = pl.DataFrame({"ldz": "GB", "source": list(totals), "total_gwh": list(totals.values())})
    table = table.with_columns(dm_gwh=2.0, ndm_lsp_gwh=20.0, ssp_gwh=pl.col("total_gwh") - 22)
    kwh = {"total_ug_kwh": [90e6, 110e6], "direct_temporary_kwh": 6e6, "direct_permanent_kwh": 10e6}
    balance = pl.DataFrame({"formula_year": [2011, 2012], **kwh})
    balance = balance.with_columns(reconciled_adjustment_kwh=moved * 1e6) if on_its_basis else balance
    margins = {f"margin_{name}_kwh": 0.0 for name in CAUSES} | {"margin_fills_kwh": 3e6, "margin_cseps_kwh": 4e6}
    estimate = reconciled and pl.DataFrame(
        {"ldz": ["GB"], "formula_year": "mean", "total_ug_kwh": reconciled * 1e6, "published_ug_kwh": 100e6}
        | {"high_kwh": (reconciled + 5) * 1e6, **margins}
    )
    return Answer({"forecast_year": 2015, "sap_pence_per_kwh": 2.0}, table, balance, estimate)


@pytest.mark.parametrize("given", [(), (108,), (108, True)])
def test_each_total_in_the_cross_check_is_the_one_before_plus_the_steps_between(given):
    first, *others = answer(*given).cross_check
    level = first.gwh
    for line in others:
        assert not line.is_total or line.gwh == pytest.approx(level)
        level += 0 if line.is_total else line.gwh
    assert [line.words for line in others if line.is_answer] == ["Permanent UG in 2015/16"]
    assert level == pytest.approx(105 if given == (108,) else 97)  # the last line is by the other method, if any


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ((104.9,), "97.0 GWh passes its cross-check: the reconciled estimate would make it 101.9 GWh"),
        ((105.1,), "is probably too low"),
        (
            (94.9,),
            "is probably too high: the reconciled estimate would make it 91.9 GWh, with a 95% range of 86.9 to 96.9",
        ),
        ((108, True), "its 95% range is 100.0 to 110.0 GWh"),
        ((), "has no cross-check"),
    ],
)
def test_the_verdict(given, words):
    assert words in answer(*given).how_close


def test_it_says_what_it_costs_who_pays_and_how_much_of_the_range_is_judged():
    found = answer(101)
    assert found.cost == "£1,940,000 at 2 p/kWh"
    assert "bear 75.0 GWh (£1,500,000)" in found.who_pays and "charged 22.0 GWh (£440,000)" in found.who_pays
    assert "±3.0 GWh is measured from the reads, and ±4.0 GWh is allowances" in found.limits[0]
    assert "from 90.0 to 110.0 GWh" in found.limits[1]


@pytest.mark.parametrize("given", [(101,), (108,), (108, True), ()])
def test_an_unfit_answer_never_passes_and_is_never_called_good(given):
    words = replace(answer(*given), is_fit=False).how_close
    assert "passes" not in words and "good to" not in words

"""Events that no feed reports: a jump in UG, an error in the LDZ's own meter, and a change in use."""

import numpy as np

from aug_pipeline.synthetic.ledger import SSP, Ledger
from aug_pipeline.synthetic.market import Market
from aug_pipeline.synthetic.timeline import MONTH_OF_DAY, YEAR_EDGES


def _event_days(market: Market) -> np.ndarray:
    return np.isin(MONTH_OF_DAY - market.event_start, range(market.event_months))


def change_in_use(market: Market) -> np.ndarray:
    """The event's multiplier on each day's use: a row for homes and a row for businesses."""
    return 1 + np.outer([market.home_use_rise - market.home_use_fall, -market.business_use_fall], _event_days(market))


def book_shift(market: Market, ledger: Ledger) -> None:
    """Add the extra UG and the LDZ meter's error to the allocation. Both end up in the balancing factor."""
    share = market.extra_ug_share + market.ldz_meter_high - market.ldz_meter_low
    ledger.daily_shift = share * _event_days(market) * ledger.daily_use
    ledger.lose("undetected_theft", SSP, False, np.add.reduceat(ledger.daily_shift, YEAR_EDGES[:-1])[None])
    ledger.daily_use += ledger.daily_shift

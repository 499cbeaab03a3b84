"""Named test markets, each given as the `Market` fields in which it differs from the default."""

_PRESENT_DAY: dict[str, float] = {
    "years_on": 12,
    "todays_codes": True,
    "monthly_aqs": True,
    "daily_read_share": 0.02,
    "volume_conversion": True,
    "daily_uig": True,
}
EASY_MARKET_CAVEAT = (
    "This demo's market is easier than an ordinary one: its winters are alike, its use is steady and its large sites "
    "are all read. On ordinary simulated markets, the published method is too low by about an eighth on average."
)
SCENARIOS: dict[str, dict[str, float]] = {
    "ordinary": {},
    "price-shock": {"price_shock": 0.12},
    "dirty-reads": {"misread_share": 0.02, "wrong_asset_share": 0.01},
    "sparse-reads": {"yearly_read_share": 1.0, "estimated_read_share": 0.3},
    "empty-homes": {"vacant_share": 0.05, "vacant_gap_share": 0.8},
    "unread-large-sites": {"large_gap_share": 0.5},
    "ug-jump": {"extra_ug_share": 0.011, "event_start": 24, "event_months": 12},
    "meter-low": {"ldz_meter_low": 0.03},
    "meter-high": {"ldz_meter_high": 0.03},
    "meter-low-ongoing": {"ldz_meter_low": 0.03, "event_start": 69},
    "meter-high-ongoing": {"ldz_meter_high": 0.03, "event_start": 69},
    "changed-use": {"business_use_fall": 0.35, "home_use_rise": 0.05, "event_start": 35, "event_months": 10},
    "lockdown": {"business_use_fall": 0.6, "home_use_rise": 0.1, "event_start": 45, "event_months": 4},
    "steady-cseps": {"price_shock": 0.2, "csep_price_shock": 0.0},
    "steady-cseps-late": {"home_use_fall": 0.2, "event_start": 66, "event_months": 30, "csep_price_shock": 0.03},
    "falling-cseps": {"csep_price_shock": 0.2},
    # Easier than the ordinary market, so that even an LDZ of a thousand meters passes every check.
    "demo": {
        "winter_swing": 0.05,
        "price_shock": 0.0,
        "large_gap_share": 0.0,
        "undetected_theft_share": 0.04,
        "dated": True,
    },
    "present-day": _PRESENT_DAY,
    "present-day-price-shock": _PRESENT_DAY | {"price_shock": 0.12},
}

"""The Unidentified Gas method: frames and parameters in, frames out.

Clause numbers are those of DNV GL's 2014 Allocation of Unidentified Gas Statement for 2015/16. Read in this order:

- the tools that the rest use: `bands`, `statuses`, `timeline`, `duplicates`, `lines`;
- preparing an LDZ: `profiles`, `population`, `preparation`, `hints`;
- its total UG: `read_choice`, `consumption`, `primes`, `scale_up`, `csep_consumption`, `allocation`,
  `settlement_uig`;
- sites with no shipper: `snapshots`, `site_rates`, `churn`, `decay`, `site_components`;
- the other components, and the table: `igt_cseps`, `errors_and_theft`, `conversion`, `table_rows`, `balancing`,
  `charges`;
- challenging the result: `comparison`, `scenarios`, `sensitivity`, `backtest`.
"""

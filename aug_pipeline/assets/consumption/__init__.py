"""The group `consumption`: `meters`, then `uig`, then `totals`."""

"""The group `reconciliation`: `reads`, then `months`, then `totals`."""

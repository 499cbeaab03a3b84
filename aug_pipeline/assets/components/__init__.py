"""The group `components`: `direct`, then `balancing` and `conversion`."""

"""The steps from feeds to statement, and when each is out of date. Dagster wraps each step as an asset."""

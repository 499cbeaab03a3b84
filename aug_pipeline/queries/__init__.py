"""Queries on the store of results. None changes the published output."""

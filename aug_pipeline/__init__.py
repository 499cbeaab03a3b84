"""Unidentified Gas, and three related settlement methods, as Dagster assets."""

__version__ = "0.1.0"

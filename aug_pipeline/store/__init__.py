"""Versioned Parquet on disk. A result never changes once written, and records what it was made from."""

"""What each asset needs and calls. `orchestration` wraps each step here as a Dagster asset."""

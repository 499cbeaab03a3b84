"""Cache keys, staleness, batching and publishing. It is independent of any method: `assets` defines the steps."""

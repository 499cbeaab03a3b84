"""Stage 3: a block to `rows.Values`. Start at `rows`."""

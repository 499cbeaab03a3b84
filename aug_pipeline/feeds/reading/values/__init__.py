"""Stage 3: parse a block's text into typed `rows.Values`. Start at `rows`."""

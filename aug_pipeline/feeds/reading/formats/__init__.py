"""Stage 1: bytes to a `grid.Grid`. Start at `containers`."""

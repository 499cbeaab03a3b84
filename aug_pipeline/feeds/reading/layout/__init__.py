"""Stage 2: find the table in a grid, and yield its rows as `block.Block`s, still as text. Start at `tables`."""

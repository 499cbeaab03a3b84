"""Stage 2: a grid to `block.Block`s of one table's rows, still as text. Start at `tables`."""

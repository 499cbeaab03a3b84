"""Stage 4: check values against the feed's model, the file's own totals, and the feed's other files."""

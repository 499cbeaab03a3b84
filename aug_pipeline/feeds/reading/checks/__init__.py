"""Stage 4: values against the feed's model, the file's own totals, and the feed's other files."""

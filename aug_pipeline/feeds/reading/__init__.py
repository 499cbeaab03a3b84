"""From a feed's files to checked rows. The data flows one way, and no stage imports a later one.

1. `formats`: bytes become a grid of cells, with all that the file says about them. It knows no feed.
2. `layout`: the table is found in the grid: its header, titles, footers, totals and stated units.
3. `values`: cells become dates, numbers and codes, in each column's own unit.
4. `checks`: the feed's model, totals, quarantine, overlapping parts, and snapshots against their neighbours.

`reader` calls them in turn. `folder` says which file is which feed's, and `guidance` what parameters.toml says of it.
"""

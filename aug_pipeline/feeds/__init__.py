"""The input feeds: one pandera model each, and the one reader."""

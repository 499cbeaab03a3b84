"""Abnormal electricity settlement adjustments, after Engage Consulting's ENG-GEN-002 (2011): frames in, frames out."""

"""Abnormal electricity settlement adjustments, after Engage Consulting's ENG-GEN-002 (2011), as functions on data
frames. Clause numbers are that report's. docs/electricity-losses.md defines PNV, AV, APL, SFI and TAA.
Read `volumes`, then `adjustments`, then `reporting`."""

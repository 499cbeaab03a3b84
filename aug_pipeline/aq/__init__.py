"""The AQ review, after Xoserve's presentation to the AQ Principles Workgroup (2009): frames in, frames out.

Read in this order: `outcomes`, `history`, `turns`, `volumes`; an AQ in `ndm` and `dm`; `sites`, `review`; then
challenges to it in `held`, `amendments` and `appeals`. `calculator` stands alone.
"""

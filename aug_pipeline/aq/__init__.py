"""The AQ review, after Xoserve's presentation to the AQ Principles Workgroup (2009): frames in, frames out."""

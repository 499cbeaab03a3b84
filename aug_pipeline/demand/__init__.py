"""NDM demand models, after Xoserve's Approach to Spring 2017 NDM Analysis: frames in, frames out."""

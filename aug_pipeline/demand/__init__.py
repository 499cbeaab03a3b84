"""NDM demand models, after Xoserve's Approach to Spring 2017 NDM Analysis, as functions on data frames. References such
as "Modelling Details 8" are to that document, "the source".

Read in this order: `calendar`, `weather`, `strays`, `sample`, `model`, `single_year`, `smoothing`, `peak`, `derived`,
and `analysis`.
"""

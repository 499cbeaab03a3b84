"""The tests of a delivery, and what their findings mean for the results. Pure, like the methods."""

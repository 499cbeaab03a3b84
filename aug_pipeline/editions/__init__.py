"""Editions: statements with a name, frozen with all that they were made from."""

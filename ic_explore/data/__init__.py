"""A table, the kinds of its columns, and the way from it to the array that a model fits."""

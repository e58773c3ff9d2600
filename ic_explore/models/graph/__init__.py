"""The network of a table, or of several."""

"""Which way up a table is, and whether it is long or wide."""

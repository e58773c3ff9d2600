"""Holes in a table, and the I-step that draws them."""

"""Holes in a table: the I-step that draws them, and the fills and draws that a run reports."""

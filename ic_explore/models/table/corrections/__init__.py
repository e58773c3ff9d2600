"""Blocks that make related or unequally variable rows independent and alike."""

"""What the cells of a column mean: numbers, labels, codes for missing, identifiers."""

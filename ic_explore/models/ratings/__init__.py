"""Random coefficients, by customer and by item."""

"""What a chain has found: plain functions of its history and its data."""

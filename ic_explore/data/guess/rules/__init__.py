"""The search for rules among columns. A user declares in the schema what it misses."""

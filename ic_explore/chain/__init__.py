"""The model protocol, the one loop, and its diagnostics."""

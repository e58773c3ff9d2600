"""The stops of How it works."""

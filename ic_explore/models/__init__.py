"""The models: how each starts, and how it steps."""

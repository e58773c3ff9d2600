"""Altair charts and the pyvis network."""

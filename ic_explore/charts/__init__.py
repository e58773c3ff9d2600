"""Altair charts and the pyvis network, shared by the pages and by notebooks."""

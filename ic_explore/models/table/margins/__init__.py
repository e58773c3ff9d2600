"""Columns that are not normal: behind each lies a latent one that is."""

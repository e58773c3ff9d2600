"""Scoring runs against the truth, against rivals and across settings."""

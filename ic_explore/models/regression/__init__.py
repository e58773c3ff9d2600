"""Variable selection: with missing covariates, with hidden groups, or with known ones."""

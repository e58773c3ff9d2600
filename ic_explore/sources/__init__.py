"""Where a Dataset comes from: files, the catalogue and the simulators."""

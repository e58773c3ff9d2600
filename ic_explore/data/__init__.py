"""Reading, screening, the catalogue, simulators and deletion."""

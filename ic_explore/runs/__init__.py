"""The fit functions, and the results that users hold. A method calls a finding or a chart."""

"""`run.plot`: each method picks plain numbers from a run, and hands them to a chart."""

"""Where in a file the table stands: its header, and the rows that are not data."""

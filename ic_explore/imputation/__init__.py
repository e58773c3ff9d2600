"""What is imputed after the chain has run: the best single value, proper draws, and new rows."""

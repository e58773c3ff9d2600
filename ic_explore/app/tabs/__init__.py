"""The tabs and headline numbers of the model pages."""

"""The prepared table that every model holds, and the I-step that draws its missing values."""

"""C-steps on complete arrays. Nothing here knows about missing cells."""

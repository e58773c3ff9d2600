"""What a model may add around its C-step. Each block has a state of its own, and a function that updates it."""

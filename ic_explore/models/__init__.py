"""The models: an I-step, C-blocks and a result each."""

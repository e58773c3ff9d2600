"""The rivals that the chain is compared with."""

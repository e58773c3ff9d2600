"""The commands of `ic-explore`."""

"""From a file as people really save it to a Dataset, with every guess written down."""

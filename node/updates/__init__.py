"""A user's arrays and tensors as the samples of a node, and its estimate in the same form."""

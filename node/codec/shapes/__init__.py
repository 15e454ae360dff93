"""Structure in tensors: how they are cut into tiles, and what a sender finds in each."""

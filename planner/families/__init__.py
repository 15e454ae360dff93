"""The kinds of plan that `plan` may choose between."""

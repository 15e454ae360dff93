"""A finished plan: its coefficients, its forecast and its file."""

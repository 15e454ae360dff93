"""Integers to bytes and back, through a range coder."""

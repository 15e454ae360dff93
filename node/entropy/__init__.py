"""Integers to bytes and back, through constriction's range coder."""

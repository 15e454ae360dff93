"""Runs a schedule on real nodes, and audits what they sent."""

"""What the planner is asked: a network, a source, a target and settings."""

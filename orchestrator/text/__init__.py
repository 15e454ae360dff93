"""Labels and numbers, made fit to show."""

"""Ways to choose the distortions for a given number of rounds."""

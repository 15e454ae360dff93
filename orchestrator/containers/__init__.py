"""Everything Docker: the engine's client, the image, and Compose projects."""

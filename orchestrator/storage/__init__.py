"""Files on disk, and a run's folder."""

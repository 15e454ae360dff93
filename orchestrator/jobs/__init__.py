"""What a backend is given to run, and what it observes."""

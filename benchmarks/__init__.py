"""The measurements behind docs/results.md. Each part is a module, and `make bench` runs them."""

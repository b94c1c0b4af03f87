"""The built-in experiments, and simulate, learn, invert, report."""

"""Builds the virtual environment behind scripts/hpcscatter, with the standard library alone."""

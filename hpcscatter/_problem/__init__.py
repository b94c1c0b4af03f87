"""Frozen value types: acquisition, measurements, medium, error model, result."""

"""Families of media, error samples and the error model."""

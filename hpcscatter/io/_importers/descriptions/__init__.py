"""Scan descriptions: TOML files that say where the user's arrays are."""

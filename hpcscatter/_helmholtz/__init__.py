"""Meshes, the PML, antennas, the forward map and its derivatives."""

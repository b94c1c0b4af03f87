"""The multi-slice engine, for a microscope."""

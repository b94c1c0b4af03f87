"""The parts of a plan that serve a microscope: its frames, its optimiser, start and tiles."""

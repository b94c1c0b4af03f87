"""The objective: from an image to its misfit and its prior, with their derivatives."""

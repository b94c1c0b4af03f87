"""Complex Gaussian mixtures and EM. Knows nothing of waves."""

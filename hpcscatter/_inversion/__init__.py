"""Likelihoods, priors, update rules, continuation and the posterior."""

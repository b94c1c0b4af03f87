"""How a learned model of the error enters an inversion."""

"""Small problems and exact solutions, for the tests, checks and benchmarks."""

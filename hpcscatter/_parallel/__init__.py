"""Who owns what, reductions, launching and shared failure. The only importer of mpi4py."""

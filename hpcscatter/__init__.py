"""Inverse medium scattering with a learned model error.

The names in `__all__` are the whole public API. They load on first use, so that the command
line can set up threads and MPI before NumPy starts.
"""

from hpcscatter._version import __version__

__all__ = ["__version__"]

"""Reading and writing: the package's own formats, and other people's files."""

from hpcscatter.io._importers.formats.tiff import read_tiffs
from hpcscatter.io._importers.reader import read_measurements
from hpcscatter.io._native.store import load, save

__all__ = ["load", "read_measurements", "read_tiffs", "save"]

"""From the arrays of an opened file to measurements, for each kind of data."""

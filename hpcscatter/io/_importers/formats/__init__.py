"""File formats that others have defined, one in each module."""

"""The checks that scripts/check runs beside the tests."""

"""Checks that only advise. They give notices, and never change a result."""

"""Transforms of the values, and their back-transforms."""

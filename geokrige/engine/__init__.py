"""Compiled kernels on plain arrays. No files, CRS or messages."""

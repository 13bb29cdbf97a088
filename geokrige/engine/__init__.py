"""Compiled kernels that work on plain arrays. They know nothing about files, CRSs or messages."""

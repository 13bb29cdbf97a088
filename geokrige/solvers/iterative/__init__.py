"""Kriging from all samples, to a stated tolerance and in about linear time."""

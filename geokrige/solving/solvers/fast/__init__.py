"""Kriging from all samples in the plane, to a stated tolerance and in about linear time."""

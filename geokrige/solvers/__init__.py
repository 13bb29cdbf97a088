"""Solvers of the kriging system, behind one interface."""

"""The `Kriging` class and its results."""

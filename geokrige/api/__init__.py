"""The public classes and functions, and the plots and exports of their results."""

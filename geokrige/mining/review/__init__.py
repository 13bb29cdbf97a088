"""The report of a block model."""

"""From composites to a block model."""

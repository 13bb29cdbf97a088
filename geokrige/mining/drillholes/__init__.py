"""From drillhole tables to composites."""

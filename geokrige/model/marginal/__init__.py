"""The distribution of the values at one place: transforms, back-transforms and limits."""

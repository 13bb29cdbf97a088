"""There is one module for each package. It runs and times a job with that package's fastest method."""

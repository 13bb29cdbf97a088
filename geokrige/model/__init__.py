"""What is assumed about the field: its covariance, its mean and its marginal distribution."""

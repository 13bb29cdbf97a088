"""From a prepared problem, a model and a search to estimates at targets."""

"""One module a package, each running a job in that package's fastest way and timing it."""

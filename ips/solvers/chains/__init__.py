"""Finding the Markov chain of a small system, and the linear algebra that solves it."""

"""From moments and a model to a solution."""

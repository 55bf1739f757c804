"""The ways to estimate S, the covariance of the moments."""

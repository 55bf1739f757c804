"""The fit of a signal or a small image to products at lags, with the choice of its model."""

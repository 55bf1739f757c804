"""`simulate` and `predict_error`."""

"""`recover`, its result, and the result's doubts and plots."""

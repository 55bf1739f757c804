"""Cross-moments of filter outputs to several waveforms, on several channels."""

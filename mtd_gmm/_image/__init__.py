"""The fit of a rotating image to the moments of rings."""

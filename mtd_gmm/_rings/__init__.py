"""The ring filters of micrographs, and the sums of their products over one tile."""

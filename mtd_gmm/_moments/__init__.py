"""One pass over the records, to their moments."""

"""From whatever the user passes to independent records."""

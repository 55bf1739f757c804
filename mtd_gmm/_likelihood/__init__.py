"""The exact likelihood: `refine` and `locate`."""

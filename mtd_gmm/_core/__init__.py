"""What every layer shares: arguments, warnings, threads and saved files."""

"""What every package shares: errors, estimates, numerals, settings and results."""

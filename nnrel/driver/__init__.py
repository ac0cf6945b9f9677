"""The statistical driver: damage orders, batches of trials, and where they run."""

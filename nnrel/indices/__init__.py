"""The survival curve P(n) and the four fault-tolerance indices."""

"""The chance of failure from the elements' probabilities: exactly, or by sampling rare damage."""

"""Run folders: storing results, opening them, resuming, and all that exists only for older releases."""

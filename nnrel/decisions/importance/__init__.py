"""Which elements matter most."""

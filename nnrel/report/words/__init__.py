"""Each kind of object in words."""

"""Finding the more tolerant object, and proving on fresh trials that it is."""

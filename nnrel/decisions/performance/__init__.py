"""How much an object can still do: against the number of failures, and outage by outage."""

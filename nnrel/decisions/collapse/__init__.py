"""The chance that a truss collapses, given the scatter of its strengths and loads."""

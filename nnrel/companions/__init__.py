"""The companion methods: towers, limit states, Markov deterioration, entropy and truss analysis."""

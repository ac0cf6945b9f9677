"""The Markov methods on plain figures. The modules above offer each beside its reader of tables."""

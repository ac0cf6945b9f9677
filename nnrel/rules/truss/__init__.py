"""The rules of trusses: the plastic limit, linear elasticity and rigidity."""

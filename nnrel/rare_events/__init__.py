"""Rare failures: the search for cut sets, and importance sampling around them."""

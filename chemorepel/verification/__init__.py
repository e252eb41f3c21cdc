"""Trying to break a scheme: counterexamples to its properties, its consistency and its orders."""

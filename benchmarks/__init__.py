"""Measurements of time and memory. They are run by make, and never by the tests."""

"""Checks, orders and decay rates: functions of DataFrames and arrays, with no Firedrake."""

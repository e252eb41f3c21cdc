"""Sweeps: the plan, the store of runs, the workers, and one module for each kind of study."""

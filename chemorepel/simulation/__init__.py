"""Running a scheme. `parameters` and `run` can be imported without Firedrake."""

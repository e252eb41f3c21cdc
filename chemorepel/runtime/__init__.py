"""What every layer shares: refusals, files, the process's environment, and Firedrake's import."""

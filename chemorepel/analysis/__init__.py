"""Orders of convergence and rates of decay, for studies and for `verify` alike."""

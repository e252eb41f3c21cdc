"""The equations: what a model states, what is derived from that, and the paper's family."""

"""The options of a run that a user's scheme may be older than."""

# If a scheme has an option of such a name, it keeps it, and the run does without.
YIELDING = (
    *("origin", "diagonal", "space_tol", "integrator", "time_tol", "k_max", "limiter", "reference"),
    *("chi", "d_u", "d_v", "alpha", "beta", "power", "tau", "growth", "reaction"),
    "model",
)

"""The names of a species' columns and checks."""


def total_of(species: str) -> str:
    """The column of its integral."""
    return {"u": "mass", "v": "signal"}.get(species, f"total_{species}")


def balance_of(species: str) -> str:
    """The check of how that changes."""
    return {"u": "mass", "v": "signal_balance"}.get(species, f"balance_{species}")


def positivity_of(species: str) -> str:
    """The check of its sign."""
    return f"positivity_{species}"

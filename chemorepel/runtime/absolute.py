"""An absolute value that is safe for any expression in UFL."""

from typing import Any


def absolute(value: Any) -> Any:
    """``abs``. Taken of an absolute value, UFL's own makes that its own operand."""
    return value if type(value).__name__ == "Abs" else abs(value)

"""How stages make a step. `tableaux` needs no Firedrake, and any layer may import it."""

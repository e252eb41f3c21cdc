"""How one step's equations are solved. Nothing here knows a scheme by name."""

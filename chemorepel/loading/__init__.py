"""Finding a user's scheme, reading what it states, and telling its mistakes."""

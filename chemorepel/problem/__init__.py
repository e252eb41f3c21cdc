"""What is solved: cases, expressions and domains. Nothing here imports Firedrake."""

"""Seeded problems in 1D against an independent solver: no run may be wrong without a warning."""

"""Reaching a given error in space: where to refine a mesh, and when that is enough."""

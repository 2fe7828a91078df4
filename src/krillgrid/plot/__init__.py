"""Figures, reached through ``.krill.plot``. Internal."""

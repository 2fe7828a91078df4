"""This internal package scores models against observed krill, and fits their parameters."""

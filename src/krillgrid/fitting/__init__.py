"""Scoring models against observed krill, and fitting their parameters. Internal."""

"""Checking the keywords of a run, and building its plan."""

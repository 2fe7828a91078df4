"""Analyses built on the cohort operators. Internal."""

"""Compiled loops over plain arrays. Internal."""

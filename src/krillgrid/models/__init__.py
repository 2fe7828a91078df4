"""Krill models: the papers' parameters as frozen, validated objects."""

"""This package compiles or interprets growth laws that are written in plain Python."""

"""This package holds the compiled loops over plain arrays. It is internal."""

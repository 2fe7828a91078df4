"""This package reads the file formats of forcing."""

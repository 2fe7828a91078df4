"""This package recognises the names, units, axes and missing values of forcing."""

"""Recognising the names, units, axes and missing values of forcing."""

"""This internal package reads, standardizes and transforms forcing."""

"""Read the formats of particular producers, each by one adapter that knows it by its signature.

An adapter takes a table and the user's keywords. It returns None for a table of another format, and
otherwise an `Adapted`, which the general reader goes on with.
"""

"""The compiler and the interpreter of growth laws that are written in plain Python."""

"""This package reads drift tracks, and samples forcing along them."""

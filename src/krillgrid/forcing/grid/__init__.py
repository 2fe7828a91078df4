"""This package holds grids, regions and depth layers, and the weights that move values between them."""

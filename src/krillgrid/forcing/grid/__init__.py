"""Grids, regions and depth layers, and the weights that move values between them."""

"""File formats. Internal."""

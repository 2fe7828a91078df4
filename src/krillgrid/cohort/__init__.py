"""The xarray operators behind the accessor. Internal."""

"""Reading drift tracks, and sampling forcing along them."""

"""CF names, units, calendars, depth layers, gaps and regions. Internal."""

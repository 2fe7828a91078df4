"""Read the tables of a survey: hauls, specimens, backscatter and target strength."""

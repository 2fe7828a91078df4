"""Map a survey's krill and share its biomass among sub-areas, by conditional simulation."""

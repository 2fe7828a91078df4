"""This internal package estimates biomass from an acoustic survey."""

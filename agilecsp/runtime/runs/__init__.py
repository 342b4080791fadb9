"""What all runners share: the settings, the delay policies, and the building of agents."""

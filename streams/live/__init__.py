"""The live service's core: the intake of events, and the agents that re-plan each site."""

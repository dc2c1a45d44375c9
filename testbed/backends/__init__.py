"""The ways of running all the nodes of a scenario."""

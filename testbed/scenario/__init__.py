"""From a scenario file to everything that a run needs."""

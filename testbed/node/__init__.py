"""One node on one radio. It is given its configuration, and cannot import the scenario."""

"""From a scenario to what each node is told. Only here can knowledge of the whole network enter."""

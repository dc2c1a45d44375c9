"""A software-defined radio, from the node's side of its driver process."""

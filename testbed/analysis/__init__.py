"""What an observer of the whole network makes of a run."""

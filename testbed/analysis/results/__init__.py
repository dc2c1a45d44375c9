"""From the events of a run to its figures and files."""

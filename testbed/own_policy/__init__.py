"""A policy from a user's Python file: loading it, compiling what can be, and running it on each node."""

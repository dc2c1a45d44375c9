"""The functions that `testbed` offers to Python programs (docs/python.md)."""

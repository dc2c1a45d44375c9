"""Nodes joined by a GNU Radio flowgraph, in lock step (docs/loopback.md)."""

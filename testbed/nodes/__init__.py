"""Nodes on radios, in this process or in others."""

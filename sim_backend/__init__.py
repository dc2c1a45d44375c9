"""The simulated medium, its faults, and the compiled whole-network loop."""

"""The paper's Algorithms 1 and 2, and its bounds. `mac.policies.paper` puts them together."""

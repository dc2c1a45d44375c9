"""Starting nodes in other processes or on other hosts, and talking to them."""

"""Files, sockets and signals, with no knowledge of networks."""

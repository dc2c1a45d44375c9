"""Real traffic: from Python, UDP and IP."""

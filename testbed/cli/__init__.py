"""The `intentmac` command."""

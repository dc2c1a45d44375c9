"""The strength of every path and interferer at any time, for all backends (docs/changing-air.md)."""

"""The burst modem (docs/modem.md)."""

"""The host side of radio devices."""

"""Arrivals from files: tables and packet captures."""

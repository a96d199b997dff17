"""Simulating, verifying and sweeping designs."""

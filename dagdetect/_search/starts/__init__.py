"""Rules to start from, before any descent."""

"""Bridges and trains: matrices, modes and influence lines."""

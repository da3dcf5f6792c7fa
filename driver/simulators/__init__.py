"""Simulated instruments that parse the real bytes."""

"""Bounds for systems of several hours."""

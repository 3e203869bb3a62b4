"""Bounds for systems of several hours."""

from ed_plugins.baselines._dynamic._rounds import close_gap

__all__ = ["close_gap"]

"""Pyomo formulations of a system. They build models and never solve."""

from ed_plugins.models._build import convex_model, exact_model, piecewise_model
from ed_plugins.models._transfer import dispatch_of, write_model

__all__ = ["convex_model", "dispatch_of", "exact_model", "piecewise_model", "write_model"]

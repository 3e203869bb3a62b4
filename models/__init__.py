"""Pyomo formulations. They build models and never solve."""

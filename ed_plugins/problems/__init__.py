"""Dispatch systems as pymoo problems."""

from ed_plugins.problems._problem import CHPDispatch, DispatchProblem, DynamicDispatch, StaticDispatch, get_problem

__all__ = ["CHPDispatch", "DispatchProblem", "DynamicDispatch", "StaticDispatch", "get_problem"]

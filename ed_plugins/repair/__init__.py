"""The pymoo repair operator for dispatch problems."""

from ed_plugins.repair._operator import DispatchRepair

__all__ = ["DispatchRepair"]

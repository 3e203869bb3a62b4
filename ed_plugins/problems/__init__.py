"""Dispatch systems as pymoo problems."""

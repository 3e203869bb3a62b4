"""The tables that MATLAB variables make, those of a MATPOWER case included.

In: a `Workspace`. Out: a block for each table.
"""

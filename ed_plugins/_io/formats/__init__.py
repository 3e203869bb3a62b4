"""The first stage: undoing a file format.

In: a path, or a table in Python. Out: `Block`s of cells, a `Workspace` of MATLAB variables, or parsed JSON.
"""

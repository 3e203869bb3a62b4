"""MATLAB's files, of which nothing is run.

In: a script or a .mat file. Out: a `Workspace` of its numeric variables.
"""

"""The second stage: finding the tables among titles, notes and variables.

In: blocks of cells, or a `Workspace`. Out: a block for each table, and its header, labels and body.
`layout` makes the same tables from a system, for export.
"""

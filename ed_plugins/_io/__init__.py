"""Reading and writing systems and dispatches, through `load`, `dispatch` and `export`.

A file passes through `formats`, `tables`, `meaning` and `advice`. Each imports only from those before it and from
`vocabulary`, and `assembly` takes the tables of a system through the last two.
"""

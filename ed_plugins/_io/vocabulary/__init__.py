"""What every stage knows of how people write numbers and names.

In: the content of a cell. Out: its exact number, or the table, field or measure that it names.
"""

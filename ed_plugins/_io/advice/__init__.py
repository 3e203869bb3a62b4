"""The last stage: stopping where a column is in doubt, and saying what would settle it.

In: the tables of records, with the fields that `meaning` finds for their columns. Out: their entries if nothing is in
doubt, or else one error with the ``--columns`` option that cures them all.
"""

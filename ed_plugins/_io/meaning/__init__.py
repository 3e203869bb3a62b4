"""The third stage: what the numbers of a table stand for.

In: tables, and the user's ``--columns`` and ``--loads``. Out: columns with their fields, and then units, losses,
demands, or the outputs and totals of a dispatch. A column whose field is not certain is left open for `advice`.
"""

"""Convex programs over a form's outputs, solved by PIQP, and what their multipliers give.

`segments` cuts the outputs where costs have kinks. `program` states a problem over the segments, with the constraints
of `sums` and `linear`, and `newton` solves it. `duals` does so for any horizon, `route` proves the `bound` of a convex
one, `local` polishes a schedule, and `prices` finds marginal prices. `conflict` finds rows that cannot hold together.
"""

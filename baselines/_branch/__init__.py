"""Branch and bound on one hour, with a price on each row. It needs no solver.

The data: `tables` estimates the units' curves, `rows` has what is priced, `outputs` says which units are alike, and
`boxes` holds the nodes. One box is bounded in `node`, by these steps:

1. `hulls` and `regions` say where each unit may run within the box.
2. `tangent` replaces the loss by a plane.
3. `prices` finds the Lagrangian bound, with the simplex method of `master` on a `working_set` of rows.
4. `mixture` gives the relaxed dispatch, and `scores` chooses the split.

`relaxation` is the way to those kernels from Python, `leaves` keeps one hour's tree, and `search` grows it.
"""

"""The bound of a form with plants: branch and price over the whole horizon.

With a price on every constraint that joins hours, each hour is a dispatch of its own, with a plant as one more unit.

- `couplings` states those constraints, of which the water balances are the first.
- `supply` and `table` make a plant's cost from the prices of its water, and `hours` bounds each hour with those costs.
- `bundle` raises the sum of the hours' bounds by moving the prices.
- At the best prices some hours still mix dispatches that lie far apart. `branching` finds the cut that parts them,
  which halves a `case`, and `pseudocosts` learns which cuts pay.
- `search` grows the `tree` of cases, and `schedules` finds feasible ones in it.
"""

"""The bounds that come from a Pyomo model: the adaptive MILP, and the convex relaxation that shares its steps.

`root` takes prices from the branch and bound, and `dual` turns them into a bound and reduced costs. `pricing` runs
those two, with dispatches from `guesses` and `knapsack`. `search` then repeats `screen`, `reduced`, `solution` and
`refine`; `convex` does so without integers.
"""

"""Making points feasible without looking at cost. Knows nothing of pymoo or Pyomo."""

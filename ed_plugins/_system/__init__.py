"""Systems, their dispatches, and the one cost function. Knows nothing of pymoo or Pyomo."""

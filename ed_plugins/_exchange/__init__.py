"""The search that moves output between units. Knows nothing of pymoo or Pyomo."""

"""pymoo repair operators."""

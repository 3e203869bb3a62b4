"""pymoo algorithms from the dispatch literature."""

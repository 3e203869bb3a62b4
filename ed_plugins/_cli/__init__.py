"""The ed-plugins command: one module a subcommand, with heavy imports inside the functions."""

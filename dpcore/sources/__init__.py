"""Reading a described table, such that no row changes how another is read."""

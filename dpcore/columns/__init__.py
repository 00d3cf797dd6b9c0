"""Kinds of column: from a cell to coordinates, and from a center back to a value."""

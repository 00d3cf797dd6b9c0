"""Detecting, inspecting and registering a table: exact, and for the curator's terminal alone."""

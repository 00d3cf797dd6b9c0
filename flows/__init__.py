"""The flows: one for each kind of release, and what they have in common."""

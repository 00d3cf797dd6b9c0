"""The kinds of release, one module each: its parameters, plan and result, and how it is shown."""

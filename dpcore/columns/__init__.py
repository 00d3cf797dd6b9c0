"""Reading a cell as a value, wherever the cell comes from. Nothing here knows of files."""

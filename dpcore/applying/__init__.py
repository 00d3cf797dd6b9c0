"""Using a published release on rows. What comes out is as private as the rows that went in."""

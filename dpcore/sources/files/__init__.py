"""Finding and opening the files of a source, on disk or on S3.

A file's name can hold a row's value (`person=7/part-0.parquet`), so a message names only the
location that the curator gave.
"""

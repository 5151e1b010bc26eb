"""Time series and the variables built from them. Nothing here knows of files."""

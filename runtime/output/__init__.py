"""The output folder: its files, manifest and report, and the comparison of two results."""

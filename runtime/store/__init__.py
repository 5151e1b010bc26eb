"""What is kept on disk: output folders, manifests and caches."""

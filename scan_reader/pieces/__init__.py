"""From a volume on disk to one clean array for each piece in it."""

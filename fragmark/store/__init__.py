"""The user's files: the home folder and what is in it, manifests, and the safe way to write any output."""

"""The ways a bit cube is written into moves, recovered from them and audited."""

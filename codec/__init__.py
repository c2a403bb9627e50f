"""Bits only: the codes, the check value and the cell geometry. Imports numpy and nothing else of ours."""

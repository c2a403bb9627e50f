"""The lowest package: the codes, the check value and the cell geometry. Imports numpy and nothing of ours.

It also holds the three things that every other package needs: `errors`, `progress` and `text`.
"""

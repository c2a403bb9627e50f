"""Compares pieces with known IDs. docs/evidence.md proves the bound, and docs/comparing.md has the method.

The bound rests on one rule: nothing that finds or weighs cells may see a candidate's check value. So `search`
and all below it are given `KnownIds`, which has none, and only `weighing.judge` is given the checks.
"""

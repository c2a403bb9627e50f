"""Compares a tagged file with its original, and says whether anything changed that should not have."""

from slicer_plugin.audit.comparison import CHECKS, Audit, audit

__all__ = ["CHECKS", "Audit", "audit"]

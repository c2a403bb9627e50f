"""Printer and tag profiles: the TOML files that ship here, and the loader for them and a user's own."""

from profiles.loader import DEFAULT_PROFILE, load_profile, printer_for, profile_names
from profiles.schema import Printer, Profile, Width

__all__ = ["DEFAULT_PROFILE", "Printer", "Profile", "Width", "load_profile", "printer_for", "profile_names"]

"""What goes into the print servers: one file for OctoPrint, one for Moonraker, and where each belongs."""

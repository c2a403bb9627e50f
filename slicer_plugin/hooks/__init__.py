"""What goes into the slicers: the script for Cura, and the line that the others run."""

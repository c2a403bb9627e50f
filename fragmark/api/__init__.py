"""What Fragmark does, one job a file. `fragmark` exports the public names; the commands call these too."""

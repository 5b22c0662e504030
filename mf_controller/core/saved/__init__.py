"""What was learned, as plain data: written in the newest version, and read in all."""

"""The tables of particular programs and instruments, each read by its own rules for titles and units."""

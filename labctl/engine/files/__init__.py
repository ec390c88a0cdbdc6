"""Finding, reading and checking the station and the procedure."""

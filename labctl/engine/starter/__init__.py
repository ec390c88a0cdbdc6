"""The first station and procedure files, which ``labctl init`` writes."""

"""One module per instrument dialect."""

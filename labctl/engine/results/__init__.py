"""Writing a run's results and reports, and opening and listing them."""

"""The report as a PDF, drawn by matplotlib with no browser."""

"""The HTML report and comparison pages."""

"""Reading and validating users' YAML files."""

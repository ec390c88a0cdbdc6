"""From stored points or an archive, through a recipe, to a result."""

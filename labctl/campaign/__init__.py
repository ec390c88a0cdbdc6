"""From a procedure to a plan, and from a plan to stored points."""

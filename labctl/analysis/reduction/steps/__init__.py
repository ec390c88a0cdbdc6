"""One module for each kind of measuring step, named for its key, with a function ``calibrate_steps``."""

"""One module for each kind of measuring step: its keys, its checks, and the blocks that measure it."""

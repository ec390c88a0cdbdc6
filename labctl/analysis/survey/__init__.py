"""A survey of the chamber: making and storing it, and taking its room out of later scans."""

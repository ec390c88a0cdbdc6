"""The motion safety layer, which all positioner drivers share."""

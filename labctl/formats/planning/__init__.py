"""The files of radio planning tools, which hold a horizontal and a vertical cut."""

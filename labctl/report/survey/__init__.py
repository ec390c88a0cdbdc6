"""The certificate of a surveyed chamber, as a page or a PDF."""

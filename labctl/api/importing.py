from labctl.api.io import import_files

__all__ = ["import_files"]

from labctl.api.io import export, to_network

__all__ = ["export", "to_network"]

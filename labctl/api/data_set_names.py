from labctl.formats.netcdf_stream import check_data_set_name

__all__ = ["check_data_set_name"]

"""File formats, to and from the data set. ``registry`` lists them, and docs/formats.md says how to add one.

An import starts in ``importer.merge``, and ``importer.reader`` detects and reads each file. An export starts
in ``export``. The formats are in ``touchstone``, ``farfield``, ``table``, ``citi`` and ``matlab``, and the
types that they share in ``common``. ``netcdf`` and ``netcdf_stream`` store labctl's own data sets.
"""

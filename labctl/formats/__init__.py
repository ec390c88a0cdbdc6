"""Files, to and from the data set.

An import starts in ``joining``. It finds the files (``names``), knows each by its content (``reading``), and
puts them together (``assembly``, ``ports``, ``scales``; for one sweep a file, ``archive`` and ``raw_sweeps``).
A reader takes a ``source.Source``, and gives a ``networks.SavedNetwork`` or a ``patterns.Pattern``. A table goes
through ``tables`` (its cells), ``titles`` and ``columns`` (their meanings), then ``network_table``, or
``pattern_table`` and ``readings``. An export starts in ``selections``. Other modules are named for their format.
"""

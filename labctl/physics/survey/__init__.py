"""A chamber's survey: fitting the room's field to scans of a reference antenna, and solving later scans in it.

Antennas are waves ``[hand, m, n, ...]`` as in :mod:`labctl.physics.waves.wave_expansion`. A room is
``room[hand, μ, n, channel]``: what each channel of the probe reads of each such wave in the room's own frame. It holds
the probe's pattern, its distance and every echo. At the azimuth θ and the roll φ, an antenna reads

    w = Σ waves[h, m, n] · exp(−jmφ) · dⁿ(m, μ; θ) · room[h, μ, n]

The method extends test-zone field compensation, which takes the reference antenna's pattern as known.
"""

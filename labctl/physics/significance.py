"""Whether a difference between two measurements is more than their noise."""

_FALSE_ALARMS = 1e-5


def noise_margin(differences: int, estimates: int) -> float:
    """Return the factor by which noise alone hardly ever exceeds its estimated power.

    The mean of ``differences`` squared complex values is compared with a variance estimated from
    ``estimates`` independent ones. Their ratio follows Fisher's F distribution.
    """
    from scipy.special import fdtri

    return float(fdtri(2 * differences, 2 * estimates, 1 - _FALSE_ALARMS))

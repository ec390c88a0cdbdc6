import numpy as np

from labctl.physics.range.drift import DriftCurve, unwatched_drift


def test_drift_is_followed_across_a_change_of_signal_and_back_to_the_calibration():
    def true(time):
        return 0.1j * np.sin(time / 1500) + 0.02 * time / 3600

    times = np.r_[np.arange(0, 3001, 600.0), np.arange(3100, 6101, 600.0)]
    series = (times > 3050).astype(int)
    logs = true(times) + (2 - 1j) * series
    curve = DriftCurve.fit(times, logs, series, np.full(len(times), 1e-4))
    moments = np.linspace(0, 6100, 50)
    error = np.abs(curve(moments) - curve(np.array([-200.0])) - (true(moments) - true(-200)))
    assert error.max() < 2e-3
    assert (error < 3 * curve.uncertainty(moments, -200)).all()


def test_noise_is_not_taken_for_drift():
    times, series, noise = np.array([0.0, 100, 130, 240]), np.zeros(4, int), np.full(4, 0.01)
    draws = np.random.default_rng(0).normal(0, 0.01 / np.sqrt(2), (40, 4, 2)) @ [1, 1j]
    for logs in draws:
        assert abs(np.diff(DriftCurve.fit(times, logs, series, noise)(np.array([-400.0, 240])))) < 0.01


def test_time_is_watched_only_within_a_series_of_visits():
    times, series = np.array([100.0, 400, 300, 500, 2000, 2100]), np.array([0, 0, 1, 1, 2, 2])
    curve = DriftCurve.fit(times, np.zeros(6, complex), series, np.full(6, 1e-3))
    assert curve.unwatched(np.array([50.0, 450, 2050, 2200]), 0).tolist() == [50, 100, 1600, 1700]
    assert curve.unwatched(np.array([200.0]), 2050).tolist() == [1500]


def test_unwatched_drift_is_the_tolerance_from_a_quarter_of_an_hour_and_wanders_after_an_hour():
    minutes = np.array([0, 1.5, 15, 60, 240])
    np.testing.assert_allclose(unwatched_drift(60 * minutes, 0.02), [0, 0.0002, 0.02, 0.02, 0.04])

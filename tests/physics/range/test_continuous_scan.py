import numpy as np
import pytest

from labctl.campaign.acquire import _INTERVALS
from labctl.physics.range.continuous_scan import fit_track, resample_scan, resampling_error


def s_curve(time):
    """A move from 10° to -110° whose speed rises and falls as a half sine, which is no trapezoid."""
    fine = np.linspace(0, 11, 11001)
    speed = np.sin(np.pi / 2 * np.clip(np.minimum(fine, 11 - fine), 0, 1)) ** 2
    return 10 - 120 * np.interp(time - 100.2, fine, np.cumsum(speed) / speed.sum())


def test_jittered_rounded_and_garbled_readings_give_the_true_angle():
    random = np.random.default_rng(1)
    asked = np.arange(100, 111.5, 0.15)
    out, back = 0.005 + random.exponential(0.008, (2, len(asked)))
    readings = np.c_[asked, asked + out + back, s_curve(asked + out).round(1)]
    readings[30, 2] = 77.0
    angle, doubt = fit_track(readings, 10, -110)
    moments = np.linspace(100, 111.5, 500)
    assert np.abs(angle(moments) - s_curve(moments)).max() < 0.15
    assert 0.002 < doubt < 0.05


def test_no_angle_is_given_after_a_stall():
    asked = np.arange(100, 110, 0.3)
    readings = np.c_[asked, asked + 0.01, np.maximum(s_curve(asked + 0.005), -50).round(1)]
    angle, _ = fit_track(readings, 10, -110, arrived=False)
    moments = np.linspace(102, 110, 200)
    known = np.isfinite(angle(moments))
    assert np.abs(angle(moments) - s_curve(moments))[known].max() < 0.15
    assert -50 < s_curve(moments[known]).min() < -40


def test_each_frequency_is_resampled_from_its_own_angles():
    angles = np.r_[0, 0.01, 0.5, np.arange(2, 90, 4.0), 90][:, None] + [0, 1.0]
    wave = np.exp(5j * np.radians(angles))[:, :, None]
    targets = np.arange(5, 86, 5.0)
    expected = np.exp(5j * np.radians(targets))[:, None, None] * np.ones((1, 2, 1))
    assert resample_scan(angles, wave, targets, 5) == pytest.approx(expected, abs=1e-4)


def test_a_hole_and_what_lies_beyond_the_samples_are_nan():
    angles = np.r_[np.arange(0, 41, 4.0), np.arange(64, 81, 4.0)][:, None]
    found = resample_scan(angles, np.ones((len(angles), 1, 1), complex), np.array([20, 52, 70, 85.0]), 5)
    assert np.isnan(found[:, 0, 0]).tolist() == [False, True, False, True]


@pytest.mark.parametrize("radians_per_sample", [0.6, 1.2, 2.0])
def test_the_error_of_resampling_is_foretold_from_the_samples(radians_per_sample):
    angles, targets = np.arange(0, 101, 4.0)[:, None], np.arange(22, 80, 4.0)
    wave, true = (np.exp(1j * radians_per_sample * at / 4) for at in (angles[..., None], targets))
    error = np.abs(resample_scan(angles, wave, targets, 5)[:, 0, 0] - true).max()
    foretold = resampling_error(angles, wave, targets, 5, np.zeros(1)).max()
    assert error - 0.003 < foretold < 2.5 * error


def test_noise_is_not_taken_for_an_error_of_resampling():
    angles, targets = np.arange(0, 361, 4.0)[:, None], np.arange(0, 361, 5.0)
    noise = np.random.default_rng(0).normal(size=(len(angles), 1, 1, 2)) @ [0.07, 0.07j]
    assert not resampling_error(angles, 1 + noise, targets, 5, np.array([0.1])).any()


def test_a_whole_turn_between_samples_shows_only_because_a_scan_spaces_them_unevenly():
    def foretold(intervals):
        angles = 4.0 * np.cumsum(np.resize(intervals, 30))[:, None]
        wave = np.exp(2j * np.pi * angles[..., None] / 4)
        return resampling_error(angles, wave, np.arange(10, 110, 5.0), 5, np.zeros(1)).max()

    assert foretold([1.0]) == 0
    assert foretold(_INTERVALS) > 10 ** (-30 / 20)

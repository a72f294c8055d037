import itertools

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from stressml import HRVFeatures, IBISeries, features
from stressml.features.measures._wavelets import lattice_filter, packet_power


def fractional_noise(n, hurst, rng):
    """Exact, by circulant embedding."""
    lag = np.arange(n + 1.0)
    covariance = ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)) / 2
    power = np.maximum(np.fft.fft(np.r_[covariance, covariance[-2:0:-1]]).real, 0)
    return np.fft.fft(np.sqrt(power / (2 * n)) * (rng.normal(size=2 * n) + 1j * rng.normal(size=2 * n))).real[
        :n
    ]


def cascade(p, depth):
    ones = np.bitwise_count(np.arange(2**depth))
    return p**ones * (1 - p) ** (depth - ones)


@pytest.mark.parametrize("hurst", [0.2, 0.3, 0.5, 0.7, 0.9])
def test_hurst_of_fractional_gaussian_noise(hurst, rng):
    assert features.hurst(fractional_noise(2**15, hurst, rng)) == pytest.approx(hurst, abs=0.1)


@pytest.mark.parametrize("p", [0.2, 0.3, 0.4])
@pytest.mark.parametrize("depth", [13, 16])
def test_wtmm_of_a_binomial_cascade(p, depth):
    q = np.linspace(-2, 4, 13)
    np.testing.assert_allclose(
        features.wtmm(cascade(p, depth), q).tau, -np.log2(p**q + (1 - p) ** q), atol=0.1
    )


def test_a_monofractal_is_narrow_also_with_a_gap(rng):
    noise = fractional_noise(2**15, 0.7, rng)
    whole, broken = features.wtmm(noise), features.wtmm(np.r_[noise[:9000], np.nan, noise[9000:]])
    assert max(whole.width, broken.width) < 0.3 * features.wtmm(cascade(0.3, 15)).width
    assert (whole.alpha[20], whole.f[20], broken.alpha[20]) == pytest.approx((0.7, 1, 0.7), abs=0.06)
    assert np.isnan(features.wtmm(noise[:300]).width)


def brute_sample_entropy(x, m, tolerance, norm):
    starts = [i for i in range(len(x) - m) if not np.isnan(x[i : i + m + 1]).any()]
    pairs = np.array(list(itertools.combinations(starts, 2)))
    differences = x[pairs[:, :1] + np.arange(m + 1)] - x[pairs[:, 1:] + np.arange(m + 1)]
    shorter, longer = (
        np.sum(np.linalg.norm(differences[:, :k], norm, axis=1) <= tolerance) for k in (m, m + 1)
    )
    return np.log(shorter / longer)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_cdse_equals_a_brute_force_count(rng, m):
    x = np.round(np.cumsum(rng.normal(0, 10, 700)))
    halves = [
        brute_sample_entropy(x[first::2], m, 0.2 * x.std(), norm)
        for first in (0, 1)
        for norm in (np.inf, 1, 2)
    ]
    assert features.cdse(x, m) == pytest.approx(np.mean(halves))
    assert np.isnan(features.cdse(rng.normal(size=40)))


def test_pair_counts_equal_a_brute_force_count_across_gaps_and_pieces(rng):
    x = np.round(rng.normal(800, 30, 1500))
    x[[100, 102, 900]] = np.nan
    for m, r in (2, 0.2), (3, 2.0):
        assert features.sample_entropy(x, m, r) == pytest.approx(
            brute_sample_entropy(x, m, r * np.nanstd(x), np.inf)
        )


def test_quadratic_sample_entropy_of_white_noise(rng):
    x = rng.normal(0, 30, 5000)
    for r in 0.1, 0.3:
        assert features.quadratic_sample_entropy(x, r=r) == pytest.approx(
            np.log(60 * np.sqrt(np.pi)), abs=0.05
        )


def lost_share(x, wavelet):
    coefficients, slices = pywt.coeffs_to_array(pywt.wavedec(x - x.mean(), wavelet, "periodization", 4))
    coefficients[np.argsort(np.abs(coefficients))[: 3 * len(x) // 4]] = 0
    rebuilt = pywt.waverec(pywt.array_to_coeffs(coefficients, slices, "wavedec"), wavelet, "periodization")
    return np.var(x - rebuilt) / x.var()


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=6))
def test_any_angles_give_an_orthogonal_filter(angles):
    low = lattice_filter(np.array(angles))
    np.testing.assert_allclose(
        np.correlate(low, low, "full")[len(low) - 1 :: 2], np.eye(len(low) // 2)[0], atol=1e-12
    )
    assert low.sum() == pytest.approx(np.sqrt(2), abs=1e-12)


@pytest.mark.parametrize("length", [4, 6, 8, 12])
def test_the_matched_wavelet_is_seeded_orthogonal_and_no_worse_than_daubechies(length, rng):
    x = np.cumsum(np.cumsum(rng.normal(size=512)))
    wavelet = features.matched_wavelet(x, length)
    assert isinstance(wavelet, pywt.Wavelet)
    assert wavelet.dec_lo == features.matched_wavelet(x, length).dec_lo
    np.testing.assert_allclose(pywt.idwt(*pywt.dwt(x / 1000, wavelet), wavelet), x / 1000, atol=1e-10)
    assert lost_share(x, wavelet) <= lost_share(x, f"db{length // 2}")


@pytest.mark.parametrize("length", [4, 6, 8])
def test_a_planted_wavelets_error_is_recovered(length, rng):
    planted = pywt.Wavelet(
        "planted", pywt.orthogonal_filter_bank(lattice_filter(rng.uniform(-1.5, 1.5, length // 2 - 1)))
    )
    sparse = rng.normal(size=512) * (rng.random(512) < 0.15)
    x = pywt.waverec(np.split(sparse, [32, 64, 128, 256]), planted, "periodization") + rng.normal(
        0, 0.01, 512
    )
    assert lost_share(x, features.matched_wavelet(x, length)) <= 1.001 * lost_share(x, planted)
    assert lost_share(x, planted) < 0.1 * lost_share(x, f"db{length // 2}")


def test_wavelet_packets_keep_the_power_and_find_its_band():
    times_s = np.arange(4096) / 4
    x = 800 + 40 * np.sin(2 * np.pi * 0.075 * times_s) + 20 * np.sin(2 * np.pi * 0.28 * times_s)
    assert packet_power(x, 4, "db4", 0, 2) == pytest.approx(x.var())
    packets = pywt.WaveletPacket(np.r_[x, x[::-1]] - x.mean(), "db4", "periodization", 7).get_level(7, "freq")
    assert packet_power(x, 4, "db4", 3 / 64, 10 / 64) == pytest.approx(
        sum(p.data @ p.data for p in packets[3:10]) / 8192
    )
    found = HRVFeatures("wavelet").describe(IBISeries(x, times_s))[0]
    assert found["db6_lf_hf"] == pytest.approx(4, rel=0.1)
    assert all(2.5 < value < 5 for value in found.values())


def test_a_day_gets_a_profile_and_repeats_get_a_trend(cli, study, rng):
    np.savetxt(day := study.with_name("day.txt"), 800 + 30 * fractional_noise(16000, 0.8, rng), "%d")
    (row,) = cli(
        "hrv --clean none --features fractal --format json --report", day.with_suffix(".html"), day
    ).json
    assert (row["hurst"], row["wtmm_alpha0"]) == pytest.approx((0.8, 0.8), abs=0.1)
    assert "Hour by hour" in day.with_suffix(".html").read_text()
    cli("hrv --trend --report", day.with_suffix(".html"), *sorted(study.parent.glob("p00_*.txt")))
    assert day.with_suffix(".html").read_text().count("data:image/png") == 7

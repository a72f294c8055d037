import neurokit2
import numpy as np
import pytest
from scipy import signal

from stressml import HRVFeatures, IBISeries, StressMLError, features, read_recording
from stressml.datasets import simulate_beats
from stressml.features.measures._densities import burg_coefficients

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:stressml")


def describe(series, wanted="all", **settings):
    return HRVFeatures(wanted, **settings).describe(series)[0]


def modulated(swing_ms, duration_s=300, mean_ms=800):
    times_s, intervals_ms = [0.0], []
    while times_s[-1] < duration_s:
        intervals_ms.append(mean_ms + swing_ms(times_s[-1] + mean_ms / 1000))
        times_s.append(times_s[-1] + intervals_ms[-1] / 1000)
    return IBISeries(intervals_ms)


def sine(amplitude_ms, hz, time_s):
    return amplitude_ms * np.sin(2 * np.pi * hz * time_s)


def test_known_answers(data):
    found = describe(read_recording(data / "hrvas" / "sampledata.ibi"))
    expected = {
        "max_nn_ms": 1061,
        "min_nn_ms": 590,
        "mean_nn_ms": 747.6,
        "median_nn_ms": 746,
        "sdnn_ms": 65.9,
    }
    expected |= {"rmssd_ms": 33.5, "nn50": 362, "pnn50": 10.4, "mean_hr_bpm": 80.9, "sd_hr_bpm": 7.1}
    expected |= {"sd1_ms": 23.7, "sd2_ms": 90.1, "sdann_ms": 13.9, "sdnn_index_ms": 63.6}
    assert {name: round(found[name], 1) for name in expected} == expected
    assert (found["lf_ms2"], found["hf_ms2"]) == pytest.approx((2038, 484), rel=0.1)


@pytest.mark.parametrize("prefix", ["", "lomb_", "tf_wavelet_", "bandpass_", "burg_", "tf_lomb_", "tf_burg_"])
@pytest.mark.parametrize(
    ("mean_ms", "duration_s", "noise_ms"), [(800, 300, 0), (1000, 600, 0), (650, 300, 2)]
)
def test_sines_have_half_their_squared_amplitude(prefix, mean_ms, duration_s, noise_ms, rng):
    series = modulated(
        lambda t: sine(40, 0.1, t) + sine(25, 0.25, t) + rng.normal(0, noise_ms), duration_s, mean_ms
    )
    found = describe(series, [f"{prefix}lf_ms2", f"{prefix}hf_ms2"])
    assert list(found.values()) == pytest.approx([800, 312.5], rel=0.15 if "burg" in prefix else 0.05)


@pytest.mark.parametrize("method", ["welch", "burg", "lomb"])
def test_spectra_integrate_to_the_variance(method):
    series = IBISeries.from_beats(simulate_beats(3000))
    series = series.replace(intervals_ms=series.intervals_ms + np.linspace(-80, 80, series.n_intervals))
    assert features.spectrum(series, method).power(0, 2) == pytest.approx(series.intervals_ms.var(), rel=0.04)


def test_estimators_equal_scipy(rng):
    series = IBISeries.from_beats(simulate_beats(200))
    found, x = features.spectrum(series, "lomb"), series.intervals_ms
    expected = (
        signal.lombscargle(series.times_s, x - x.mean(), 2 * np.pi * found.hz[1:]) * 2 * x.mean() / 1000
    )
    np.testing.assert_allclose(found.density[1:], expected, atol=2e-3 * expected.max())

    even = IBISeries(800 + signal.lfilter([9], [1, -1.2, 0.6], rng.normal(size=4800)), np.arange(4800) / 4)
    found = features.spectrum(even, "welch")
    np.testing.assert_allclose(
        found.density[1:], signal.welch(even.intervals_ms, 4, nperseg=1200, nfft=4096)[1][1:]
    )
    a, noise = burg_coefficients(even.intervals_ms - even.intervals_ms.mean(), 2)
    np.testing.assert_allclose([*a, noise], [1, -1.2, 0.6, 81], rtol=0.04)
    found = features.spectrum(even, "burg", segment_s=1200, order=2)
    expected = noise / 2 * np.abs(signal.freqz(1, a, found.hz, fs=4)[1]) ** 2
    np.testing.assert_allclose(found.density[1:-1], expected[1:-1], rtol=1e-3)


@pytest.mark.parametrize("method", ["burg", "lomb", "wavelet"])
def test_a_chirp_is_followed(method):
    series = modulated(lambda t: 30 * np.sin(2 * np.pi * (0.06 * t + 0.00015 * t**2)), 900)
    found = features.time_frequency(series, method)
    peaks_hz = (found.edges_hz[:-1] + np.diff(found.edges_hz) / 2)[found.density.argmax(axis=0)]
    inner = (found.times_s > 25) & (found.times_s < 875)
    np.testing.assert_allclose(peaks_hz[inner], 0.06 + 0.0003 * found.times_s[inner], atol=0.012)


def test_rlfhf_compares_the_areas_above_and_below_1():
    series = modulated(lambda t: sine(30 if t < 1500 else 10, 0.09, t) + sine(20, 0.25, t), 3000, 600)
    for method in "burg", "lomb", "wavelet":
        assert describe(series, f"tf_{method}_rlfhf") == {
            f"tf_{method}_rlfhf": pytest.approx(1.25 / 0.75, rel=0.12)
        }
    _, reasons = HRVFeatures("tf_lomb_rlfhf").describe(series.crop(0, 600))
    assert reasons == {"tf_lomb_rlfhf": "LF/HF is never below 1"}


def test_the_infant_preset_takes_in_fast_breathing():
    series = modulated(lambda t: sine(6, 0.7, t), 120, 380)
    assert describe(series, "hf_ms2")["hf_ms2"] < 0.1
    assert describe(series, "hf_ms2", bands="infant")["hf_ms2"] == pytest.approx(18, rel=0.06)


@pytest.mark.filterwarnings("ignore")
def test_agreement_with_neurokit2():
    peaks = np.round(simulate_beats(900) * 1000).astype(int)
    found, x = describe(IBISeries(np.diff(peaks))), np.diff(peaks).astype(float)
    theirs = neurokit2.hrv_time(peaks, 1000).iloc[0].to_dict()
    names = {"mean_nn_ms": "MeanNN", "median_nn_ms": "MedianNN", "min_nn_ms": "MinNN", "max_nn_ms": "MaxNN"}
    names |= {"sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "sdnn_rmssd": "SDRMSSD", "cvnn": "CVNN", "cvsd": "CVSD"}
    assert [found[name] for name in names] == pytest.approx(
        [theirs[f"HRV_{name}"] for name in names.values()]
    )
    assert [found["pnn50"], found["pnn20"]] == pytest.approx(
        [theirs["HRV_pNN50"], theirs["HRV_pNN20"]], rel=0.002
    )
    assert found["triangular_index"] == pytest.approx(theirs["HRV_HTI"], rel=0.1)
    theirs = neurokit2.hrv_nonlinear(peaks[:301], 1000).iloc[0]
    short = describe(x[:300])
    names = {"sd1_ms": "SD1", "sd2_ms": "SD2", "sd1_sd2": "SD1SD2"}
    assert [short[name] for name in names] == pytest.approx(
        [theirs[f"HRV_{name}"] for name in names.values()]
    )
    tolerance = 0.2 * x.std()
    assert found["sampen"] == pytest.approx(neurokit2.entropy_sample(x, tolerance=tolerance)[0])
    assert found["apen"] == pytest.approx(neurokit2.entropy_approximate(x, tolerance=tolerance)[0])
    for name, scales in ("dfa_alpha1", range(4, 12)), ("dfa_alpha2", range(12, 65)):
        assert found[name] == pytest.approx(
            neurokit2.fractal_dfa(x, list(scales), overlap=False)[0], abs=0.005
        )
    steady = modulated(lambda t: sine(40, 0.1, t) + sine(25, 0.25, t))
    peaks, found = np.round(1000 * steady.beat_times_s).astype(int), describe(steady)
    theirs = neurokit2.hrv_frequency(peaks, 1000, normalize=False, interpolation_rate=4).iloc[0]
    assert [found["lf_ms2"], found["hf_ms2"]] == pytest.approx([theirs["HRV_LF"], theirs["HRV_HF"]], rel=0.03)


@pytest.mark.parametrize("m", [2, 3])
def test_approximate_entropy_equals_antropy(antropy, rng, m):
    x = np.round(rng.normal(800, 30, 1500))
    assert features.approximate_entropy(x, m) == pytest.approx(antropy.app_entropy(x, m))


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_dfa_of_coloured_noise(alpha, rng):
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=20000)) * np.r_[0, np.arange(1, 10001) ** (0.5 - alpha)])
    assert features.dfa(noise, range(16, 257, 16)).exponent() == pytest.approx(alpha, abs=0.04)


def test_a_triangular_histogram_gives_its_base():
    steps = np.arange(-10, 21)
    x = np.repeat(102 + steps, np.where(steps < 0, 20 + 2 * steps, 20 - steps)) * 1000 / 128
    assert describe(x, "geometric") == {"triangular_index": 15, "tinn_ms": 30 * 1000 / 128}


def test_a_gap_is_never_bridged():
    part = modulated(lambda t: sine(20, 0.25, t))
    broken = IBISeries([*part.intervals_ms, 3_600_000, *(part.intervals_ms + 0.0)])
    stepped = broken.replace(intervals_ms=broken.intervals_ms + 300 * np.cumsum(broken.gap_before))
    names = [
        "rmssd_ms",
        "nn50",
        "sd1_ms",
        "hf_ms2",
        "burg_hf_ms2",
        "bandpass_hf_ms2",
        "tf_wavelet_hf_ms2",
        "dfa_alpha1",
    ]
    assert describe(stepped, names) == pytest.approx(describe(part, names), rel=0.01)
    assert describe(stepped, "lf_ms2")["lf_ms2"] < 1
    assert describe(broken, "lomb_hf_ms2")["lomb_hf_ms2"] == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize(
    ("intervals", "defined", "undefined", "reason"),
    [
        ([800.1] * 800, "lf_ms2", "lf_hf", "do not vary"),
        ([800.1] * 800, "sdnn_ms", "sampen", "do not vary"),
        ([800, 820], "rmssd_ms", "sd1_ms", "needs 3 intervals"),
        ([800, 820, 790] * 4, "sd1_ms", "hf_ms2", "needs 20 s"),
        ([800, 820, 790, 9000] * 200, "rmssd_ms", "lf_ms2", "unbroken"),
        ([800, 9000] * 400, "sdnn_ms", "rmssd_ms", "without a gap"),
        ([800], "mean_nn_ms", "sdnn_ms", "needs 2 intervals"),
    ],
)
def test_partial_results_come_with_reasons(intervals, defined, undefined, reason):
    values, reasons = HRVFeatures("all").describe(intervals)
    assert set(reasons) == {name for name, value in values.items() if np.isnan(value)}
    assert defined not in reasons
    assert reason in reasons[undefined]


def test_features_by_name_group_pattern_and_callable():
    def n_gaps(series):
        return series.gap_before.sum()

    found = describe([800, 835, 790, 800], ["poincare", "nn30", "log_mean_nn_ms", n_gaps])
    assert list(found) == ["sd1_ms", "sd2_ms", "sd1_sd2", "nn30", "log_mean_nn_ms", "n_gaps"]
    assert (found["nn30"], found["log_mean_nn_ms"]) == (2, np.log(806.25))
    with pytest.raises(StressMLError, match="Did you mean 'rmssd_ms'"):
        describe([800], "rmssd")


def test_a_column_of_intervals_is_not_many_recordings():
    with pytest.raises(StressMLError, match="in a list"):
        HRVFeatures().transform(np.full((50, 1), 800.0))

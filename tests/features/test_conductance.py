import neurokit2
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import stressml
from recipes.reference import matches
from stressml import HRVFeatures, IBISeries, Recording, features, read_recording

ONSETS_S, AMPLITUDES_US = np.array([20, 55, 62, 110, 170, 230]), np.array([0.5, 0.1, 0.8, 0.05, 1.5, 0.3])


def planted(fs, rng):
    times_s = np.arange(300 * fs) / fs
    lag_s = np.maximum(times_s - ONSETS_S[:, None], 0)
    shapes = np.exp(-lag_s / 3) - np.exp(-lag_s / 0.9)
    tonic = 4 + 0.002 * times_s
    return tonic + AMPLITUDES_US @ (shapes / shapes.max()) + rng.normal(0, 0.002, len(times_s))


@pytest.mark.parametrize("fs", [4, 10, 25, 1000])
def test_planted_responses(fs, rng):
    found = features.skin_conductance(planted(fs, rng), fs)
    np.testing.assert_allclose(found.peaks_s, ONSETS_S + 1.55, atol=0.5)
    np.testing.assert_allclose(found.onsets_s, ONSETS_S, atol=1.5)
    np.testing.assert_allclose(found.amplitudes_us, AMPLITUDES_US, rtol=0.06, atol=0.008)
    np.testing.assert_allclose(found.tonic_us, 4 + 0.002 * found.times_s, atol=0.04)


def test_a_step_across_a_gap_is_no_response(rng):
    eda = planted(4, rng)
    eda[560:] += 2
    eda[550:560] = np.nan
    assert len(features.skin_conductance(eda, 4).peaks_s) == len(ONSETS_S)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["biopac/physio-5.0.1-c.acq", "empatica_e4/EDA.csv"])
def test_agreement_with_neurokit2(data, name):
    """NeuroKit2 keeps every peak over a tenth of the largest, so compare those that reach our threshold."""
    eda = read_recording(data / "devices" / name, kind="eda")
    ours, theirs = (
        features.skin_conductance(eda.signal, eda.fs),
        neurokit2.eda_process(np.array(eda.signal), int(eda.fs))[1],
    )
    peaks_s, sizes_us = theirs["SCR_Peaks"] / eda.fs, theirs["SCR_Amplitude"]
    assert len(matches(ours.peaks_s, peaks_s[sizes_us > 0.03], 1)) == np.sum(sizes_us > 0.03)
    pairs = matches(ours.peaks_s, peaks_s, 1.5)
    assert len(pairs) >= len(ours.peaks_s) - 1 >= 3
    # It measures on a high-passed copy, from the last bend, so single amplitudes differ.
    large = pairs[sizes_us[pairs[:, 1]] > 0.02]
    assert np.median(ours.amplitudes_us[large[:, 0]] / sizes_us[large[:, 1]]) == pytest.approx(1, abs=0.05)


def test_features_follow_the_window_and_the_heart(rng):
    eda = Recording(planted(4, rng), 4, "eda")
    times_s = np.arange(1, 375) * 0.8
    series = IBISeries(
        60000 / (60 + 5 * np.interp(times_s, np.arange(1200) / 4, eda.signal)), times_s, eda=eda
    )
    values, reasons = HRVFeatures("eda").describe(series)
    assert not reasons
    assert (values["scr_count"], values["eda_mean_us"]) == pytest.approx((6, eda.signal.mean()), rel=0.001)
    assert values["eda_hr_correlation"] > 0.98
    assert HRVFeatures("scr_count").transform([series.crop(100, 200), eda]).ravel().tolist() == [2, 6]
    assert "no skin conductance" in HRVFeatures("eda").describe(series.replace(eda=None))[1]["scr_count"]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pipeline_uses_heart_and_skin_from_a_manifest(study, cli, rng, lazy):
    lines = study.read_text().replace("role", "role,kind").splitlines()
    for line in [line for line in lines[1:] if "calibration" not in line]:
        path, subject, label, _ = line.split(",")
        level_us = 3 + 2 * (label == "stress") + rng.normal(0, 0.3) + rng.normal(0, 0.001, 360)
        np.savetxt(
            study.with_name(f"skin_{path}"),
            np.c_[np.arange(360) / 4, level_us],
            header="time(s) EDA",
            comments="",
        )
        lines.append(f"skin_{path},{subject},{label},,eda")
    study.write_text("\n".join(lines))
    data = stressml.read_manifest(study, lazy=lazy)
    pipeline = make_pipeline(
        HRVFeatures(["eda_mean_us", "lf_peak_hz"]), StandardScaler(), stressml.LSSVMClassifier()
    )
    assert len(data.X) == 24
    assert stressml.evaluate(pipeline, data.X, data.y).accuracy > 0.9
    heart, skin = study.with_name("p00_rest.txt"), study.with_name("skin_p00_rest.txt")
    (both,) = cli("hrv --format json --report", study.with_name("r.html"), heart, "--eda", skin).json
    (alone,) = cli("hrv --format json --features eda", skin).json
    assert both["eda_mean_us"] == pytest.approx(alone["eda_mean_us"], abs=0.001)
    assert cli("score --format json", skin).json[0]["rested_on"] == ["conductance"]

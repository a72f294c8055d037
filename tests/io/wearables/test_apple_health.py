import tracemalloc
import zipfile
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from stressml import StressMLError, make_manifest, read_manifest, read_recording
from stressml.io.readers import _apple_health

START = datetime(2024, 3, 5, 12, 59, 50, tzinfo=timezone(timedelta(hours=1)))
RR_MS = [810, 790, 850, 900, 760, 830] * 4
FORMS = {
    "us": "{h12}:{m:02}:{s:02}.{c:02}\u202fPM",
    "german": "{h}:{m:02}:{s:02},{c:02}",
    "finnish": "{h}.{m:02}.{s:02},{c:02}",
    "chinese": "下午{h12}:{m:02}:{s:02}.{c:02}",
    "quebec": "{h} h {m:02} min {s:02},{c:02} s",
}
OTHER = (
    '<Record type="HKQuantityTypeIdentifierHeartRate" startDate="2020-01-01 00:00:00 +0000" value="70"/>\n'
)


def listed(start, form="us", skipped=(), zone_h=0):
    lines, time = [], start + timedelta(seconds=0.5, hours=zone_h)
    for i, ms in enumerate([800, *RR_MS]):
        time += timedelta(milliseconds=ms)
        parts = {"h": time.hour, "h12": time.hour % 12 or 12, "m": time.minute, "s": time.second}
        written = FORMS[form].format(c=time.microsecond // 10000, **parts)
        lines += [f'<InstantaneousBeatsPerMinute bpm="{60000 // ms}" time="{written}"/>\n'] * (
            i not in skipped
        )
    return (
        f'<Record type="HKQuantityTypeIdentifierHeartRateVariabilitySDNN" startDate="{start:%F %T %z}">\n'
        f'<MetadataEntry key="a" value="1"/><HeartRateVariabilityMetadataList>\n{"".join(lines)}'
        "</HeartRateVariabilityMetadataList></Record>\n"
    )


def export(*records, declared="<!ELEMENT HealthData ANY>"):
    body = OTHER.join(["", *records, ""])
    return f'<?xml version="1.0"?>\n<!DOCTYPE HealthData [{declared}]>\n<HealthData>\n{body}</HealthData>\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "export.xml"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("zone_h", [0, -1, 5.75])
def test_times_are_read_in_any_locale_and_zone(path, form, zone_h):
    path.write_text(export(listed(START, form, zone_h=zone_h)), encoding="utf-8")
    series = read_recording(path)
    assert series.intervals_ms.tolist() == RR_MS and not series.gap_before.any()
    assert series.clock_zero == START and series.times_s[0] == pytest.approx(2.11)


@pytest.mark.parametrize("block", [97, 256, 2**20])
def test_lists_and_skipped_beats_are_never_joined(path, monkeypatch, block):
    monkeypatch.setattr(_apple_health, "_BLOCK_CHARACTERS", block)
    # The second list starts one ordinary interval after the first ends.
    later = START + timedelta(seconds=21)
    path.write_text(export(listed(later, skipped=[3]), listed(START), listed(START)), encoding="utf-8")
    series = read_recording(path)
    assert [series.intervals_ms[run].tolist() for run in series.runs()] == [RR_MS, RR_MS[:2], RR_MS[4:]]
    assert [(event.time_s, event.duration_s) for event in series.events] == [(1.3, 19.76), (22.3, 19.76)]
    assert "1 of its lists overlap" in series.notes[-1]


def test_years_are_picked_by_date_and_listed_by_month(path, tmp_path):
    path.write_text(export(*(listed(START + timedelta(days)) for days in (0, 1, 400))), encoding="utf-8")
    with pytest.raises(StressMLError, match="rows='date=2025-04'"):
        read_recording(path)
    assert read_recording(path, rows="date=2024-03-06").clock_zero == START + timedelta(1)
    with pytest.raises(StressMLError, match="no list of 2023"):
        read_recording(path, rows="date=2023")
    (folder := tmp_path / "raw" / "P01" / "workout-routes").mkdir(parents=True)
    (folder / "route.gpx").write_text("<gpx/>")
    (folder.parent / "export_cda.xml").write_text("<ClinicalDocument/>")
    path.rename(folder.parent / "Exportar.xml")
    make_manifest(tmp_path / "raw", tmp_path / "study.csv", pattern="{subject}/*")
    records = read_manifest(tmp_path / "study.csv", any_labels=True).X
    assert [record.load().n_intervals for record in records] == [48, 24]
    assert read_recording(folder.parent, rows="date=2025").n_intervals == 24


def test_a_zip_is_read_as_a_stream(tmp_path):
    text = export(listed(START), OTHER * 300_000, listed(START + timedelta(hours=2)))
    with zipfile.ZipFile(path := tmp_path / "export.zip", "w") as archive:
        archive.writestr("apple_health_export/export_cda.xml", "<ClinicalDocument/>")
        archive.writestr("apple_health_export/electrocardiograms/ecg.csv", "1\n")
        archive.writestr("apple_health_export/export.xml", text)
    tracemalloc.start()
    series = read_recording(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(series.intervals_ms, RR_MS * 2) and peak_bytes < len(text) / 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (export(listed(START), declared='<!ENTITY a "&b;&b;">'), "defines XML entities"),
        (export(listed(START))[:-200], "truncated"),
        (export(), "without beat-to-beat lists"),
        (export(listed(START).replace(".30\u202fPM", " PM")), "hundredth of a second"),
    ],
    ids=["entities", "cut", "no lists", "whole seconds"],
)
def test_refusals(path, text, cause):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(StressMLError, match=cause):
        read_recording(path)

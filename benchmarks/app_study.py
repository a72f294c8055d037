"""How quickly the app lists a study of CSV files and gives its results, and in how much memory. For Linux."""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample_poly

import stressml
from benchmarks._browser import memory_gb, running_app, tab
from benchmarks._report import print_markdown
from recipes.reference import data_folder

_FS, _DURATION_S = 250, 300
_N_FILES, _LARGE_COUNTS = 84, (350, 3500)
_FIGURES = "table.overview td[data-label=Quality]"
_DOWNLOADS = "Table per phase", "Table per person", "Comparison of labels"
Lines = list[tuple[str, str, str]]


def _write_study(folder: Path) -> list[Path]:
    """Write five minutes of an MIT-BIH ECG into each file, with a manifest of two phases a file."""
    headers, files = sorted((data_folder() / "mitdb").glob("*.hea")), []
    folder.mkdir()
    lines = ["path,subject,label,start,stop"]
    for number in range(_N_FILES):
        start_s = number // len(headers) * _DURATION_S
        header = headers[number % len(headers)]
        ecg = stressml.read_recording(header, channel=0, start_s=start_s, stop_s=start_s + _DURATION_S)
        samples = resample_poly(np.asarray(ecg.signal), _FS, round(ecg.fs))
        rows = map("{:.3f},{:.4f}\n".format, (np.arange(len(samples)) / _FS).tolist(), samples.tolist())
        files.append(file := folder / f"P{number}.csv")
        file.write_text("time,ecg\n" + "".join(rows))
        # The labels mean nothing. They only give the comparison and the evaluation their work.
        lines += [f"{file.name},P{number},rest,0,150", f"{file.name},P{number},stress,150,300"]
    (folder / "manifest.csv").write_text("\n".join(lines))
    return files


def _cpu_s(pid: int) -> float:
    """Return the CPU time of a process, with all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


class _Stopwatch:
    """Notes the wall time, and the CPU time of one process, since it was started."""

    def __init__(self, lines: Lines, pid: int) -> None:
        self.lines, self.pid = lines, pid
        self.started_s, self.started_cpu_s = time.perf_counter(), _cpu_s(pid)

    def note(self, work: str) -> None:
        wall_s, cpu_s = time.perf_counter() - self.started_s, _cpu_s(self.pid) - self.started_cpu_s
        self.lines.append((work, f"{wall_s:.1f}", f"{cpu_s:.1f}"))
        print(*self.lines[-1], file=sys.stderr)


@contextmanager
def _listed(page: Any, folder: Path, n_files: int, lines: Lines) -> Iterator[int]:
    """Start the app, and time its list from the moment that the page is there. Give the app's process id."""
    with running_app(folder) as (address, pid):
        watch = _Stopwatch(lines, pid)
        page.goto(address)
        if n_files == _N_FILES:
            watch.note("from the address to the page")
        watch = _Stopwatch(lines, pid)
        page.locator("table.overview tbody tr").first.wait_for()
        watch.note(f"{n_files} files: the names")
        page.locator(_FIGURES).first.wait_for()
        watch.note(f"{n_files} files: the first rows with their figures")
        page.locator(".study > [role=status]:has(progress)").wait_for(state="hidden", timeout=900_000)
        watch.note(f"{n_files} files: the full list")
        yield pid
        page.goto("about:blank")


def _time_results(page: Any, folder: Path, lines: Lines) -> None:
    with _listed(page, folder, _N_FILES, lines) as pid:
        for title in _DOWNLOADS:
            watch = _Stopwatch(lines, pid)
            with page.expect_download():
                page.get_by_role("button", name=title, exact=True).click()
            watch.note(f"then the {title.lower()}")
    study = stressml.study.Study(folder)
    study.review()
    for name in "heart-rate", "general":
        watch = _Stopwatch(lines, os.getpid())
        study.evaluate(stressml.make_stress_pipeline(name))
        watch.note(f"then `Study.evaluate` of `{name}`, in Python")


def main() -> None:
    """Measure 84 files, and then the numbers of files that are given, or else 350 and 3,500."""
    # Some of these hearts are too irregular to score, and each would be named.
    warnings.simplefilter("ignore", stressml.StressMLWarning)
    lines: Lines = []
    memory = []
    with tempfile.TemporaryDirectory() as scratch, tab() as page:
        files = _write_study(Path(scratch, "study"))
        # The first run after an install also compiles, which is no part of these times.
        stressml.review.review_study([stressml.read_recording(file) for file in files[:5]])
        _time_results(page, Path(scratch, "study"), lines)
        for n_files in [int(word) for word in sys.argv[1:]] or _LARGE_COUNTS:
            (folder := Path(scratch, str(n_files))).mkdir()
            for number in range(n_files):
                os.link(files[number % len(files)], folder / f"P{number}.csv")
            with _listed(page, folder, n_files, lines) as pid:
                watch = _Stopwatch(lines, pid)
                page.get_by_role("button", name=f"Show all {n_files}").click()
                page.locator(_FIGURES).nth(n_files - 1).wait_for()
                watch.note(f"{n_files} files: showing all rows")
                memory.append((n_files, f"{memory_gb(pid):.2f}"))
    print_markdown("A study in the app", ["work", "wall time (s)", "CPU time (s)"], lines)
    print_markdown("The app's memory", ["files", "peak (GB)"], memory)


if __name__ == "__main__":
    main()

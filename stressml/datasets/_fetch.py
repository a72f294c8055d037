"""Public data sets: local copies where there are any, checked downloads otherwise."""

import os
from collections.abc import Iterable
from pathlib import Path

import pooch

from stressml._support.files import PathLike, remove_file
from stressml.errors import StressMLError, check_choice
from stressml.io import read_recording
from stressml.records import Dataset, Record

GUDB_URL = "https://berndporr.github.io/ECG-GUDB/experiment_data/"
EEGMAT_URL = "https://physionet.org/files/eegmat/1.0.0/"
_GUDB_CHECKSUMS = Path(__file__).with_name("gudb.sha256")
_TIMEOUT_S = 30


class _Source:
    """One data set's files."""

    def __init__(self, name: str, url: str, data_home: PathLike | None) -> None:
        self.name = name
        self.url = url.rstrip("/") + "/"
        home = data_home or os.environ.get("STRESSML_DATA")
        self.local: Path | None = None
        if home:
            self.local = Path(home) / name
        # STRESSML_DATA may be shared or read-only, so downloads go elsewhere.
        self.downloads = Path(data_home or pooch.os_cache("stressml")) / "downloads" / name

    def local_copy(self, file: str) -> Path | None:
        if self.local and (self.local / file).is_file():
            return self.local / file
        return None

    def download(self, file: str, sha256: str | None) -> Path:
        target = self.downloads / file
        logger = pooch.get_logger()
        was_disabled = logger.disabled
        logger.disabled = True
        try:
            downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_S)
            return Path(pooch.retrieve(self.url + file, sha256, target.name, target.parent, None, downloader))
        except OSError as error:
            raise StressMLError(
                f"cannot download {self.url}{file} ({type(error).__name__}). Get the files from {self.url} "
                f"another way, and put them in {self.local or f'$STRESSML_DATA/{self.name}'}, keeping "
                f"their layout, such as {file}. The variable STRESSML_DATA names the folder above it.",
                option="data_home",
            ) from error
        except ValueError as error:
            raise StressMLError(
                f"{self.url}{file} does not match its checksum, and was not kept. Try again later."
            ) from error
        finally:
            logger.disabled = was_disabled


def _read_checksums(listing: Path) -> dict[str, str]:
    lines = [line.split() for line in listing.read_text(errors="replace").splitlines()]
    return {line[1].lstrip("*"): line[0] for line in lines if len(line) == 2}


def _subject_numbers(subjects: Iterable[int] | None, n_subjects: int) -> list[int]:
    if subjects is None:
        return list(range(n_subjects))
    numbers = list(subjects)
    for number in numbers:
        check_choice("subject", number, range(n_subjects), option="subjects")
    return numbers


def fetch_gudb(
    *,
    calibrated: bool = False,
    subjects: Iterable[int] | None = None,
    data_home: PathLike | None = None,
    url: str = GUDB_URL,
) -> Dataset:
    """Load the Glasgow University database: 25 people sitting and in a maths test, 120 s each.

    The beats are those that its authors marked.

    Parameters
    ----------
    calibrated : bool, default=False
        Use the second minute of each as the sample, and the first minute of sitting as calibration.
    subjects : iterable of int, optional
        From 0 to 24. By default all.
    data_home : path-like, optional
        A folder that holds `gudb`, and takes the downloads. By default files are looked for in
        STRESSML_DATA, and downloaded to the user's cache folder.
    url : str, optional
        A mirror.

    Returns
    -------
    Dataset

    References
    ----------
    Howell and Porr, doi:10.5525/gla.researchdata.716. The licence is CC BY 3.0.
    """
    source = _Source("gudb", url, data_home)
    checksums = _read_checksums(_GUDB_CHECKSUMS)
    records: list[Record] = []
    for number in _subject_numbers(subjects, 25):
        subject = f"subject_{number:02}"
        files = [f"{subject}/{task}/annotation_cs.tsv" for task in ("sitting", "maths")]
        paths = [source.local_copy(file) or source.download(file, checksums[file]) for file in files]
        pair = [read_recording(path, kind="beats", unit="samples", fs=250, subject=subject) for path in paths]
        if calibrated:
            pair = [series.crop(60, 120).replace(calibration=pair[0].crop(0, 60)) for series in pair]
        records += pair
    return Dataset.from_records(records, [0, 1] * (len(records) // 2))


def fetch_eegmat(
    *, subjects: Iterable[int] | None = None, data_home: PathLike | None = None, url: str = EEGMAT_URL
) -> Dataset:
    """Load the ECG of PhysioNet's eegmat: a minute of rest and a minute of mental arithmetic.

    The rest sample is the third minute of the rest recording, or its last if it is shorter. What
    comes before is the calibration.

    Parameters
    ----------
    subjects : iterable of int, optional
        From 0 to 35. By default those of the local copy if there is one, else all.
    data_home : path-like, optional
        A folder that holds `eegmat`, and takes the downloads. By default files are looked for in
        STRESSML_DATA, and downloaded to the user's cache folder.
    url : str, optional
        A mirror. Downloads are checked against its SHA256SUMS.txt.

    Returns
    -------
    Dataset

    References
    ----------
    Zyma et al. (2019), doi:10.13026/C2JQ1P. The licence is ODC-By.
    """
    source = _Source("eegmat", url, data_home)

    def path_of(file: str) -> Path:
        if path := source.local_copy(file):
            return path
        listing = source.download("SHA256SUMS.txt", None)
        if file not in (checksums := _read_checksums(listing)):
            remove_file(listing)
            raise StressMLError(
                f"{source.url}SHA256SUMS.txt has no checksum for {file}. Check the address.", option="url"
            )
        return source.download(file, checksums[file])

    if subjects is None:
        subjects = [n for n in range(36) if source.local_copy(f"Subject{n:02}_1.edf")] or None
    records: list[Record] = []
    for number in _subject_numbers(subjects, 36):
        subject = f"Subject{number:02}"
        rest, task = (
            read_recording(path_of(f"{subject}_{i}.edf"), kind="ecg", subject=subject) for i in "12"
        )
        split_s = min(120, rest.stop_s - 60)
        calibration = None
        if split_s > 0:
            calibration = rest.crop(0, split_s)
        samples = rest.crop(split_s, split_s + 60), task.crop(0, 60)
        records += [sample.replace(calibration=calibration) for sample in samples]
    return Dataset.from_records(records, [0, 1] * (len(records) // 2))

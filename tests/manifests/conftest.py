import warnings
from datetime import UTC, datetime

import pytest

import stressml


class Lab:
    """A folder of recordings, with the files that a researcher would write beside it."""

    # 22:55 UTC, which is five minutes before midnight in Berlin.
    START = datetime(2024, 3, 5, 22, 55, tzinfo=UTC)

    def __init__(self, root):
        self.root, self.folder, self.out = root, root / "raw", root / "study.csv"

    def write(self, name, text):
        (path := self.root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def intervals(self, *names, duration_s=600):
        for name in names:
            self.write(f"raw/{name}", f"rr_ms\n# {name}\n" + "790\n810\n" * round(duration_s / 1.6))

    def wristband(self, name, tags_s=(), duration_s=600):
        zero = self.START.timestamp()
        self.write(f"raw/{name}/BVP.csv", f"{zero}\n64.0\n" + "1\n-1\n" * 32 * duration_s)
        self.write(f"raw/{name}/HR.csv", f"{zero}\n1.0\n70\n")
        self.write(f"raw/{name}/tags.csv", "".join(f"{zero + tag_s}\n" for tag_s in tags_s))

    def make(self, phases=None, log=None, **options):
        """Return what was made, and keep the warnings' text in `said`."""
        if phases is not None:
            options["phases"] = self.write("phases.toml", phases)
        if log is not None:
            options["events"] = self.write("raw/log.csv", log)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            warnings.simplefilter("ignore", ResourceWarning)  # from earlier tests' garbage
            self.made = stressml.make_manifest(self.folder, self.out, overwrite=True, **options)
        self.said = [str(warning.message) for warning in caught]
        return self.made

    def spans(self, *arguments, **options):
        rows = self.make(*arguments, **options).rows
        return {(row["subject"], row["task"]): (row["start"], row["stop"]) for row in rows}

    def cells(self, *columns, **options):
        return [tuple(row[column] for column in columns) for row in self.make(**options).rows]


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)

"""Check that a plain install needs no compiler: it must choose the same versions as an install from wheels alone.

Words on the command line choose among the cases, as in `python tests/wheels.py Intel 3.13`.
"""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement


class System(NamedTuple):
    name: str
    uv_platform: str
    sys_platform: str
    platform_machine: str
    platform_release: str
    macos_version: str = ""
    pythons_without_wheels: tuple[str, ...] = ()


PYTHONS = "3.11", "3.12", "3.13", "3.14", "3.15"
SYSTEMS = [
    System("Linux", "x86_64-manylinux_2_28", "linux", "x86_64", "6.8.0-45-generic"),
    System("Windows on x64", "x86_64-pc-windows-msvc", "win32", "AMD64", "11"),
    System("Windows on Arm", "aarch64-pc-windows-msvc", "win32", "ARM64", "11", "", ("3.11", "3.15")),
    System(
        "macOS 13 on Intel", "x86_64-apple-darwin", "darwin", "x86_64", "22.6.0", "13.0", ("3.14", "3.15")
    ),
    System(
        "macOS 13 on Apple silicon", "aarch64-apple-darwin", "darwin", "arm64", "22.6.0", "13.0", ("3.15",)
    ),
    System("macOS 14 on Apple silicon", "aarch64-apple-darwin", "darwin", "arm64", "23.6.0", "14.0"),
]


def requirements_for(system: System, python: str) -> str:
    """Apply the markers here, since uv leaves `platform_release` empty."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    environment = system._asdict() | {"python_version": python}
    lines = []
    for line in tomllib.loads(text)["project"]["dependencies"]:
        marker = Requirement(line).marker
        if marker is None or marker.evaluate(environment):
            lines.append(line.partition(";")[0])
    return "\n".join(lines)


def resolve(system: System, python: str, *options: str) -> set[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--no-header", "--no-annotate", *options]
    command += ["--python-platform", system.uv_platform, "--python-version", python]
    environment = dict(os.environ)
    if system.macos_version:
        environment["MACOSX_DEPLOYMENT_TARGET"] = system.macos_version
    requirements = requirements_for(system, python)
    done = subprocess.run(
        command, input=requirements, env=environment, capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def find_fault(system: System, python: str) -> str | None:
    try:
        without_wheels = resolve(system, python) - resolve(system, python, "--only-binary", ":all:")
    except subprocess.CalledProcessError as error:
        return error.stderr
    if without_wheels:
        return f"from wheels alone it would not choose {', '.join(sorted(without_wheels))}"
    return None


def main(words: list[str]) -> int:
    with ThreadPoolExecutor(6) as pool:
        checks = {}
        for system in SYSTEMS:
            for python in PYTHONS:
                case = f"{system.name}, Python {python}"
                if not all(word in case for word in words):
                    continue
                if python in system.pythons_without_wheels:
                    print(f"{case}: not checked, as a library is known to have no wheels")
                else:
                    checks[case] = pool.submit(find_fault, system, python)
        for case, check in checks.items():
            print(f"{case}: {check.result() or 'needs no compiler'}", flush=True)
    return int(not checks or any(check.result() for check in checks.values()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

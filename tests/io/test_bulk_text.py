"""Text that is read in bulk gives the bits, the errors and the line numbers of text read line by line."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from stressml.errors import StressMLError
from stressml.io.text import _blocks, _bulk, _parsing, _sample
from stressml.io.text._gathering import Gatherer

N_SEEDS = 20
NUMBERS = ["{:.3f}", "{:.0f}", "{!r}", "{:.18e}", "{:g}", "{:.25f}"]
STAMPS = [
    lambda moment: moment.isoformat(),
    lambda moment: moment.isoformat(" ", "milliseconds"),
    lambda moment: moment.isoformat(timespec="microseconds") + "-03:30",
    lambda moment: moment.strftime("%d.%m.%Y %H:%M:%S.%f"),
    lambda moment: moment.strftime("%I:%M:%S.%f %p"),
    lambda moment: moment.strftime("%M:%S.%f"),
]
ODD_CELLS = [
    *("", " ", "nan", "NAN", "+nan", "-nan", "NA", "inf", "-Infinity", "1e999", "1e-999", "True", "-", "."),
    *("7\f", "7\t8", "7,"),
    *("1e", "1e+", "1d5", "0x10", "1_0", "1.2.3", "1,5", "1,234.5", "1 234", " 7 ", "+7", "-0", "--7", "−7"),
    *("٣", "7\xa0", "\ufeff7", "7\0", "7\x1a", '"7"', '7"', '"', '""', "#N/A", "[1, 2]", "err", "// x"),
    *("10:61:00.000", "2024-02-30 10:00:00.000", "2024-03-01 23:59:6x.000", "2024-03-01 23:59:61.000"),
]
ODD_LINES = ["", "  ", "# pause", "// pause", "%", ",,", ";;", "\t", "time,ecg", "7", "10:15:01.123 -> 5"]
TITLES = ["Recorded in room 2", "# Sampling rate: 250 Hz", "Subject: 12", "", "1,2,3", '"a', "250"]


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(_blocks, "_BLOCK_CHARACTERS", 12_000)
    monkeypatch.setattr(_parsing, "_MOST_BYTES_READ_WHOLE", 14_000)
    for module in (_parsing, _sample):
        monkeypatch.setattr(module, "SNIFFED_LINES", 150)


def random_column(rng, kind, n_rows, decimal):
    if kind == "stamp":
        start = datetime(2024, 3, 1, rng.choice([9, 11, 23]), 59, 58)
        write = rng.choice(STAMPS)
        return "timestamp", [write(start + timedelta(milliseconds=4 * i)) for i in range(n_rows)]
    if kind == "text":
        name, words = rng.choice([("phase", ["rest", "täsk", "NA"]), ("marker", ["0", "1.0", "", "go"])])
        return name, [words[0]] * 200 + rng.choices(words, k=n_rows - 200)
    if kind == "empty":
        return "", [""] * n_rows
    form = rng.choice(NUMBERS)
    if kind == "time":
        return "time", [form.format(i / 0.256).replace(".", decimal) for i in range(n_rows)]
    mean, scale = rng.choice([(0, 1), (800, 50), (0, 1e-7), (1.7e15, 1e9)])
    cells = [form.format(rng.gauss(mean, scale)).replace(".", decimal) for _ in range(n_rows)]
    return rng.choice(["ecg", "ppg", "x", "value", "RR", "trigger"]), cells


def write_random_table(path, seed, is_spoiled, is_plain):
    rng = random.Random(seed)
    separator, n_rows = rng.choice(",,,;;\t |"), rng.randrange(400, 900)
    decimal = "."
    if separator != ",":
        decimal = rng.choice(".,")
    kinds = rng.choice([[], ["time"], ["time"], ["stamp"]]) + ["number"] * rng.randint(1, 2)
    kinds += rng.choice([[], [], [], ["text"], ["empty"]])
    quote = rng.choice(["", "", "", '"'])
    if is_plain:
        kinds = rng.choice([[], ["time"]]) + ["number"] * rng.randint(1, 2)
        quote = ""
    if rng.random() < 0.2:
        rng.shuffle(kinds)
    names, columns = zip(*(random_column(rng, kind, n_rows, decimal) for kind in kinds))
    rows = [[quote + cell + quote for cell in row] for row in zip(*columns)]
    if is_spoiled:
        row = rows[rng.choice([0, 1, 100, -1, *rng.sample(range(n_rows), 8)])]
        fault = rng.choice(["cell", "cell", "cell", "line", "longer", "shorter"])
        if fault == "cell":
            row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
        elif fault == "line":
            row[:] = [rng.choice(ODD_LINES)]
        elif fault == "longer":
            row.append(rng.choice(["5", "", "note"]))
        else:
            row.pop()
    lines = rng.sample(TITLES, rng.choice([0, 0, 1, 2]))
    if rng.random() < 0.8:
        lines.append(separator.join(names))
    lines += map(separator.join, rows)
    ending = rng.choice(["", "\n", "\n", f"\n{separator * (len(kinds) - 1)}\n\n"])
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
    path.write_text("\n".join(lines) + ending, encoding, "replace", rng.choice(["\n", "\r\n", "\r"]))


def outcome(path):
    try:
        table = _parsing.read_table(path)
    except StressMLError as error:
        return type(error), str(error), getattr(error, "line", None)
    # Which NaN stands for a missing value is no matter.
    bits = [np.where(np.isnan(c.values), np.nan, c.values).tobytes() for c in table.columns]
    columns = [(c.name, c.is_clock, c.zero, c.place) for c in table.columns]
    categories = [(c.name, c.place, c.values, c.cells.tolist()) for c in table.categories]
    return columns, bits, categories, table.lines.tolist(), table.preamble, table.notes


def count_successes(patch, name):
    function, successes = getattr(_parsing, name), []

    def counted(*arguments):
        result = function(*arguments)
        if result is not None:
            successes.append(name)
        return result

    patch.setattr(_parsing, name, counted)
    return successes


@pytest.mark.parametrize("is_plain", [False, True])
@pytest.mark.parametrize("is_spoiled", [False, True])
def test_both_ways_agree_on_random_tables(tmp_path, monkeypatch, is_spoiled, is_plain):
    path = tmp_path / "table.csv"
    sampled, bulk = (count_successes(monkeypatch, name) for name in ("plain_sample", "read_in_bulk"))
    for seed in range(N_SEEDS):
        write_random_table(path, 2 * seed + is_spoiled, is_spoiled, is_plain)
        with monkeypatch.context() as patch:
            patch.setattr(_parsing, "plain_sample", lambda *_: None)
            patch.setattr(_parsing, "read_in_bulk", lambda *_: None)
            expected = outcome(path)
        assert outcome(path) == expected, seed
    if is_plain:
        assert len(sampled) >= N_SEEDS / 10
    # A spoiled file may be refused in its first block.
    assert len(bulk) > N_SEEDS / (2 + 2 * is_spoiled)


@pytest.mark.parametrize(
    "row", ["{1},{0}", "{1},{0},rest", "2024-03-01T10:00:00.000,{0}", "{0},{1}", "{1} {0}", "{0}"]
)
def test_both_ways_agree_on_each_odd_cell(tmp_path, monkeypatch, row):
    path = tmp_path / "table.csv"
    lines = [row.format(f"{i / 7:.4f}", f"{i / 250:.3f}") for i in range(260)]
    for cell in ODD_CELLS:
        path.write_text("\n".join([*lines[:170], row.format(cell, 0.68), *lines[170:]]), "utf-8")
        with monkeypatch.context() as patch:
            patch.setattr(_parsing, "plain_sample", lambda *_: None)
            patch.setattr(_parsing, "read_in_bulk", lambda *_: None)
            expected = outcome(path)
        assert outcome(path) == expected, cell


@pytest.mark.parametrize("n_expected", [0, 8, 20, 100])
def test_pieces_are_joined_whatever_was_expected(n_expected):
    values = np.arange(20, dtype=np.uint32)
    gatherer = Gatherer(n_expected)
    for piece in np.split(values, [0, 3, 3, 7, 19]):
        gatherer.add(piece)
    np.testing.assert_array_equal(gatherer.finish(), values, strict=True)


@pytest.mark.parametrize("late_row", ["9.9,1,850", "9.9", '9.9,"1"', "9.9,µ", "9.9,1\r9.91,2", "9.9,1\0"])
def test_a_file_reads_alike_whole_in_bytes_and_decoded(tmp_path, monkeypatch, late_row):
    path = tmp_path / "table.csv"
    lines = ["time,ecg,HR", *(f"{i / 250:.3f},{i / 7:.4f}" for i in range(2400))]
    for place in 400, 2000:
        path.write_bytes("\n".join([*lines[:place], *[late_row] * 3, *lines[place:], ""]).encode())
        with monkeypatch.context() as patch:
            patch.setattr(_blocks, "_ascii_blocks", lambda _: [])
            patch.setattr(_parsing, "plain_sample", lambda *_: None)
            patch.setattr(_parsing, "read_in_bulk", lambda *_: None)
            expected = outcome(path)
        for most_bytes in 0, 10**6:
            monkeypatch.setattr(_parsing, "_MOST_BYTES_READ_WHOLE", most_bytes)
            assert outcome(path) == expected, (place, most_bytes)


@pytest.mark.parametrize("options", [_bulk._EXACT, {"float_precision": "round_trip"}], ids=["own", "older"])
@pytest.mark.filterwarnings("ignore:.*float_precision")
def test_bulk_keeps_every_bit_and_names_an_odd_line(tmp_path, monkeypatch, options):
    monkeypatch.setattr(_bulk, "_EXACT", options)
    rng = np.random.default_rng(0)
    values = np.r_[-0.0, rng.normal(size=2999) * 10.0 ** rng.integers(-30, 30, 2999)]
    lines = ["time,ecg", *(f"{i / 250:.3f},{value!r}" for i, value in enumerate(values.tolist()))]
    path = tmp_path / "ecg.csv"
    path.write_text("\n".join(lines))
    bulk = count_successes(monkeypatch, "read_in_bulk")
    assert _parsing.read_table(path).columns[1].values.tobytes() == values.tobytes()
    assert len(bulk) >= 3
    lines[1999] = "7.992,lead off"
    path.write_text("\n".join(lines))
    with pytest.raises(StressMLError, match="line 2000 holds 'lead off'"):
        _parsing.read_table(path)

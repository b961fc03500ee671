"""What people read: the terminal's tables and the HTML reports, against the numbers behind them."""

import html
import re
import shlex
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

from unbraid.cli import report
from unbraid.sim.links.mimo.curve import Curve, draw_vectors

TAPS = "08011800" + "00000000" * 7 + "07ff0000" + "00400010" + "00000000" * 15


@pytest.fixture(autouse=True)
def figures(tmp_path, monkeypatch):
    """The plots that reports were given. Drawing them is slow, and other tests do that."""
    monkeypatch.chdir(tmp_path)
    drawn = []
    monkeypatch.setattr(report, "_png", drawn.append)
    return drawn


def read(pattern):
    page = Path("r.html").read_text()
    return [html.unescape(each) for each in re.findall(pattern, page, re.DOTALL)]


def columns():
    """The report's one table, by its headings."""
    header, cells = read(r"<th(?: [^>]*)?>(.*?)</th>"), read(r"<td[^>]*>(.*?)</td>")
    return {name: cells[k :: len(header)] for k, name in enumerate(header)}


def numbers(cells):
    return [float(cell.replace(",", "")) for cell in cells]


@pytest.mark.parametrize(
    ("line", "seed", "engine"),
    [
        ("vector 'my <cable>.toml' --engine fixed", "7", "fixed"),
        ("reach 'my <cable>.toml' --lengths 50 --seed 8 --engine float", "8", "float"),
        ("detect --antennas 2x2 --snr 9 --vectors 20 --engine fixed", "1", "fixed"),
        ("detect --input in.npz --output out.npz --engine fixed", "none", "fixed"),
        ("docsis range --rounds 1 --seed 5 --engine fixed", "5", "fixed"),
        ("docsis convert --input in.npz --engine float", "none", "float"),
        ("docsis analyze taps.txt", "none", "none"),
    ],
)
def test_each_report_says_how_to_make_it_again(unbraid, tmp_path, line, seed, engine):
    (tmp_path / "my <cable>.toml").write_text('seed = 7\ncsi = "perfect"\nband = [99, 120]')
    (tmp_path / "taps.txt").write_text(TAPS)
    np.savez("in.npz", H=np.eye(2), y=[1 + 1j, 3 - 1j], ffe=np.eye(8)[7], fbe=np.zeros(16))
    assert unbraid(*shlex.split(line), "--report", "r.html").code == 0
    made = dict(zip(read("<dt>(.*?)</dt>"), read("<dd>(?:<code>)?(.*?)<"), strict=True))
    assert made["Command"] == f"unbraid {line} --report r.html"
    assert [re.split("[,:]", made[key])[0] for key in ("Seed", "Engine")] == [seed, engine]
    assert made["Version"] == f"Unbraid {version('unbraid')}"


@pytest.mark.parametrize("compare", ["ml,mmse,zf", "zf,ml,mmse"])
def test_each_error_rate_stands_under_its_own_label(unbraid, figures, compare):
    flags = "detect --engine fixed --antennas 3x3 --snr 14,8 --vectors 300 --soft --max-log"
    flags = (*flags.split(), "--compare", compare)
    points = unbraid(*flags, "--json", "--report", "r.html").json["points"]
    rates = {"receiver": [point["ber"] for point in points]}
    for label, key in {"exact ML": "ml", "MMSE": "mmse", "zero-forcing": "zf"}.items():
        rates[label] = [point[key]["ber"] for point in points]
    assert len({tuple(each) for each in rates.values()}) == 4
    others = {
        "SNR dB": "snr_db",
        "vector error rate": "vector_error_rate",
        "mutual information": "mutual_information",
        "of LMMSE": "mmse_mutual_information",
        "of exact max-log": "max_log_mutual_information",
    }
    table = columns()
    expected = rates | {label: [point[key] for point in points] for label, key in others.items()}
    for label, values in expected.items():
        assert numbers(table[label]) == pytest.approx(values, rel=0.006), label
    for cell, point in zip(table["95% interval"], points, strict=True):
        assert numbers(cell.split(" to ")) == pytest.approx(point["ber_interval"], rel=0.006)

    curves = {each.get_label(): each.lines[0].get_ydata() for each in figures[0].axes[0].containers}
    assert {label: list(curve[::-1]) for label, curve in curves.items()} == rates
    printed = [re.split(r"\s{2,}", row.strip()) for row in unbraid(*flags).out.splitlines()]
    rows = [row for row in printed if len(row) == len(table)]
    assert {name: cells for name, *cells in zip(*rows, strict=True)} == table


def test_each_rate_stands_under_its_own_scheme(unbraid):
    flags = "vector --engine fixed --csi perfect --symbols 1 --json --report r.html"
    rates, table = unbraid(*flags.split()).json["rate_mbps"], columns()
    schemes = {"no vectoring": "none", "mixed (run)": "mixed", "all THP": "thp"}
    for label, key in (schemes | {"linear": "linear", "crosstalk-free": "crosstalk_free"}).items():
        assert numbers(table[label]) == pytest.approx([*rates[key], sum(rates[key])], abs=0.51)
    assert table["receiver"] == ["modulo", "legacy", "modulo", "legacy", ""]


def test_the_report_of_a_recording_shows_what_was_saved(unbraid, figures):
    channels, _, y, noise_power = draw_vectors(Curve(receivers=3, streams=2, qam=16), 22, 120)
    channels[:3, :, 1] = 0
    np.savez("in.npz", H=channels, y=y, noise_power=30 * noise_power)
    flags = "detect --engine fixed --input in.npz --output out.npz --soft --json --report r.html"
    warnings, saved = unbraid(*flags.split()).json["warnings"], np.load("out.npz")
    summary, *texts = read("<p>(.*?)</p>")
    assert summary.startswith("120 vectors from in.npz, of which 3 have a singular channel.")
    assert "on odd integers" in summary
    assert warnings
    assert texts[:1] == [" ".join(warnings)]

    ((cloud, histogram),) = (figure.axes for figure in figures)
    points, counts = np.unique(saved["symbols"], return_counts=True)
    dots = cloud.collections[0]
    assert (dots.get_offsets() @ [1, 1j] == points).all()
    np.testing.assert_allclose(dots.get_sizes() / dots.get_sizes().max(), counts / counts.max())
    heights = [bar.get_height() for bar in histogram.patches]
    assert heights == np.histogram(saved["llr"], len(heights))[0].tolist()

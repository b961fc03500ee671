"""Every form of Touchstone file, written from a circuit whose response is solved for directly."""

import numpy as np
import pytest

from unbraid.golden.errors import InputError
from unbraid.sim.formats.touchstone import is_touchstone, read_touchstone

MHZ = np.array([2.0, 9.5, 30.0])
NOTATIONS = {
    "RI": lambda z: (z.real, z.imag),
    "MA": lambda z: (abs(z), np.degrees(np.angle(z))),
    "DB": lambda z: (20 * np.log10(abs(z)), np.degrees(np.angle(z))),
}


def circuit(ports, reciprocal=False):
    """The nodal admittances of a mesh of resistors and coils, with a capacitor at each node."""
    rng, omega = np.random.default_rng(ports), 2e6 * np.pi * MHZ[:, None, None]
    ohms, henries = rng.uniform(20, 400, (2, ports, ports)) * [[[1]], [[1e-8]]]
    branch = np.triu(1 / (ohms + 1j * omega * henries), 1)
    branch = branch + branch.swapaxes(1, 2)
    y = np.eye(ports) * (branch.sum(axis=2, keepdims=True) + 40e-12j * omega) - branch
    y[:, -1, 0] += 0 if reciprocal else 0.004
    return y


def waves(y, reference):
    """S, from the voltages that a source behind each port's resistance raises."""
    root = np.sqrt(np.resize(reference, y.shape[1]))
    voltages = np.linalg.inv(y + np.diag(root**-2.0))
    return 2 * voltages / np.outer(root, root) - np.eye(len(root))


def parameters(name, y, reference=50):
    """In ohms and siemens."""
    if name in "SYZ":
        return {"S": waves(y, reference), "Y": y, "Z": np.linalg.inv(y)}[name]
    (a, b), (c, d) = y.transpose(1, 2, 0)
    h = (np.array([[a**0, -b], [c, a * d - b * c]]) / a).transpose(2, 0, 1)
    return h if name == "H" else np.linalg.inv(h)


def numbers(rows, notation="RI"):
    """Of (frequency, parameter), with four parameters to a line."""
    lines = []
    for mhz, row in zip(MHZ, rows, strict=True):
        pairs = ["{:.12e} {:.12e}".format(*NOTATIONS[notation](z)) for z in row]
        wrapped = [" ".join(pairs[k : k + 4]) for k in range(0, len(pairs), 4)]
        lines += [f"{mhz} {wrapped[0]}", *wrapped[1:]]
    return "\n".join(lines) + "\n"


def version_1(matrix, options="MHz S RI R 50", notation="RI"):
    ordered = matrix.swapaxes(1, 2) if matrix.shape[1] == 2 else matrix
    return f"# {options}\n" + numbers(ordered.reshape(len(MHZ), -1), notation)


def version_2(matrix, name="S", keywords="", rows=None):
    return (
        f"[Version] 2.0\n# MHz {name} RI R 50\n[Number of Ports] {matrix.shape[1]}\n"
        f"[Number of Frequencies] {len(MHZ)}\n{keywords}\n[Network Data]\n"
        + numbers(matrix.reshape(len(MHZ), -1) if rows is None else rows)
        + "[End]\n"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".ts", near="1,2", far="3,4", encoding="utf-8"):
        path = tmp_path / f"cable{suffix}"
        path.write_bytes(text.encode(encoding))
        assert is_touchstone(path)
        frequency, channel = read_touchstone(path, near, far)
        assert frequency == pytest.approx(1e6 * MHZ[: len(frequency)])
        return channel

    return read


S2, S4 = waves(circuit(2), 50), waves(circuit(4), 50)
CHANNEL = pytest.approx(S4[:, 2:, :2], abs=1e-9)
NOISE = "2 1.1 0.5 40 0.3\n30 1.4 0.4 60 0.3\n"
ORDER = "[Two-Port Data Order] 12_21"


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize(("name", "scale"), [("S", 1), ("Y", 75), ("Z", 1 / 75)])
def test_version_1_is_normalised(read, name, scale, notation):
    matrix = scale * parameters(name, circuit(4), 75)
    text = version_1(matrix, f"MHz {name} {notation} R 75", notation)
    assert read(text, f".{name}4p") == pytest.approx(waves(circuit(4), 75)[:, 2:, :2])


@pytest.mark.parametrize("name", "SYZ")
def test_version_2_is_in_ohms_with_a_reference_for_each_port(read, name):
    reference = [50, 75, 100, 135]
    text = version_2(parameters(name, circuit(4), reference), name, "[Reference] 50\n75 100\n135")
    assert read(text) == pytest.approx(waves(circuit(4), reference)[:, 2:, :2])
    with pytest.raises(InputError, match="1/2 have different references"):
        read(text, near="1/2", far="3/4")


@pytest.mark.parametrize(("near", "far"), [(1, 2), (2, 1)])
@pytest.mark.parametrize(
    ("name", "scale"),
    [("S", 1), ("Y", 50), ("H", [[1 / 50, 1], [1, 50]]), ("G", [[50, 1], [1, 1 / 50]])],
)
def test_two_ports_in_either_order(read, name, scale, near, far):
    matrix, ends = parameters(name, circuit(2)), {"near": str(near), "far": str(far)}
    for text, suffix in [
        (version_1(matrix * scale, f"MHz {name} RI R 50"), ".s2p"),
        (version_2(matrix, name, ORDER), ".ts"),
        (version_2(matrix.swapaxes(1, 2), name, "[Two-Port Data Order] 21_12"), ".s2p"),
    ]:
        assert read(text, suffix, **ends)[:, 0, 0] == pytest.approx(S2[:, far - 1, near - 1])


def test_a_series_resistor_has_h_parameters_and_no_z(read):
    h = np.broadcast_to([[30, 1], [-1, 0]], (len(MHZ), 2, 2))
    text = version_2(h, "H", f"{ORDER}\n[Reference] 50 200")
    assert read(text, near="1", far="2") == pytest.approx(2 * np.sqrt(50 * 200) / 280)


@pytest.mark.parametrize("ports", [2, 4])
@pytest.mark.parametrize(
    ("half", "indices"), [("Lower", np.tril_indices), ("Upper", np.triu_indices)]
)
def test_half_a_matrix(read, ports, half, indices):
    s = waves(circuit(ports, reciprocal=True), 50)
    keywords = f"[Matrix Format] {half}\n" + "[Two-Port Data Order] 21_12" * (ports == 2)
    text = version_2(s, keywords=keywords, rows=s[:, *indices(ports)])
    assert read(text, near="1", far="2")[:, 0, 0] == pytest.approx(s[:, 1, 0])
    assert read(text, near="2", far="1")[:, 0, 0] == pytest.approx(s[:, 0, 1])


@pytest.mark.parametrize("name", "SYZ")
def test_mixed_modes_in_any_order_and_polarity(read, name):
    voltages = np.array(
        [
            [0, 0, 0.5, 0.5, 0],
            [-1, 1, 0, 0, 0],
            [0, 0, 0, 0, 1],
            [0, 0, 1, -1, 0],
            [0.5, 0.5, 0, 0, 0],
        ]
    )
    inverse = np.linalg.inv(voltages)
    matrix = parameters(name, inverse.T @ circuit(5) @ inverse, [37.5, 100, 60, 150, 25])
    keywords = "[Reference] 50 50 75 75 60\n[Mixed-Mode Order] C3,4 D2,1 S5\nD3,4 C1,2"
    text, s = version_2(matrix, name, keywords), waves(circuit(5), [50, 50, 75, 75, 60])
    differential = (s[:, 2, 0] - s[:, 2, 1] - s[:, 3, 0] + s[:, 3, 1]) / 2
    assert read(text, near="1/2", far="3/4")[:, 0, 0] == pytest.approx(differential)
    assert read(text, near="1,2", far="4,5") == pytest.approx(s[:, 3:, :2])


def test_noise_data_is_passed_over(read):
    keywords = f"{ORDER}\n[Number of Noise Frequencies] 2"
    later = version_2(S2, keywords=keywords).replace("[End]", f"[Noise Data]\n{NOISE}[End]")
    for text in (version_1(S2) + NOISE, later):
        assert read(text, ".s2p", "1", "2")[:, 0, 0] == pytest.approx(S2[:, 1, 0])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("\n", "\r"),
        ("\n", " ! at 20 \xb0C\r\n\n"),
        (" ", "\t"),
        (" ", "\xa0"),
        ("e-", "E\u2212"),
        ("MHz S RI R 50", "r 50 ri mhz"),
        ("[Version]", "```text\n! Gamma-ray lab\n[VERSION]"),
        ("[Network Data]", "[Begin Information]\nsite 7\n[End Information]\n[Network Data]"),
        ("[End]\n", "[End]\x1a"),
        ("[End]\n", ""),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ways_of_writing_change_nothing(read, old, new, encoding):
    assert read(version_2(S4).replace(old, new), ".TS", encoding=encoding) == CHANNEL


def test_version_2_cut_anywhere_is_refused(read):
    text = version_2(S2, keywords=ORDER).removesuffix("[End]\n")
    for length in range(len(text) - 1, 0, -5):
        with pytest.raises(InputError, match="not a valid Touchstone"):
            read(text[:length], near="1", far="2")


def test_version_1_cut_within_a_frequency_is_refused(read):
    text = version_1(S4)
    for length in range(text.index("\n30.0") + 2, text.rindex(" "), 7):
        with pytest.raises(InputError, match=r"cut short|not a number|do not rise"):
            read(text[:length], ".s4p")


def without_line(text, number):
    lines = text.split("\n")
    return "\n".join(lines[: number - 1] + lines[number:])


def changed(keywords):
    return version_2(S4, keywords=keywords)


REFUSED = {
    "declares 15 frequencies and holds 3": (changed("").replace("cies] 3", "cies] 15"), ".ts"),
    "line 10 has 25 of its 33 numbers": (without_line(version_1(S4), 13), ".s4p"),
    "line 2 does not have the 33 numbers": (without_line(version_1(S4), 3), ".s4p"),
    "numbers of 2 ports|do not rise": (version_1(S4), ".s2p"),
    r"no \[End\]": (without_line(changed(""), 4).removesuffix("[End]\n"), ".ts"),
    r"comes after \[End\]": (changed("") * 2, ".ts"),
    "do not rise at line 6": (version_1(S2) * 2, ".s2p"),
    "line 6 has 3 numbers, and noise": (version_1(S2) + NOISE[:-8], ".s2p"),
    "declares 2 noise frequencies and holds 0": (changed("[Number of Noise Frequencies] 2"), ".ts"),
    "no option line": (without_line(version_1(S4), 1), ".s4p"),
    "'thz' is no Touchstone option": (version_1(S4, "THz S RI"), ".s4p"),
    "line 2: '2,0' is not a number; write decimal": (version_1(S4).replace(".", ","), ".s4p"),
    "number 3 holds NaN or infinity": (version_1(S4).rpartition(" ")[0] + " 1e999", ".s4p"),
    "name must give them": (version_1(S4), ".ts"),
    "the limit is 999": (version_1(S4), ".s100000p"),
    "for two ports only": (version_2(S4, "H"), ".ts"),
    "Two-Port Data Order": (version_2(S2), ".ts"),
    "2 references for 4 ports": (changed("[Reference] 50 50"), ".ts"),
    "'-50' is no reference": (version_1(S4, "MHz S RI R -50"), ".s4p"),
    "must be one of full": (changed("[Matrix Format] Diagonal"), ".ts"),
    "no known keyword": (changed("[Sparse Matrix Mapping]"), ".ts"),
    "name each port once": (changed("[Mixed-Mode Order] D1,2 D3,4 C1,3 C2,4"), ".ts"),
    "'D3,9' is no mode": (changed("[Mixed-Mode Order] D1,2 D3,9 C1,2 C3,4"), ".ts"),
    "block of zero bytes": (version_1(S4)[:-5] + "\0" * 4096, ".s4p"),
    "no network data": ("", ".s4p"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(*REFUSED[cause])


@pytest.mark.parametrize(
    ("name", "plain", "near", "far"),
    [
        ("mixed_mode.ts", "single_ended.s8p", "1/2,3/4", "5/6,7/8"),
        ("admittance_v1.s4p", "scattering.s4p", "1,2", "3,4"),
    ],
)
def test_another_writers_forms_of_one_cable_agree(measured, name, plain, near, far):
    found, expected = (read_touchstone(measured / "faults" / n, near, far) for n in (name, plain))
    assert found[1] == pytest.approx(expected[1], abs=1e-5)

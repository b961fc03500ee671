"""Read exported test vectors, and play them into a core as their bench does."""

import re

import numpy as np

from unbraid.hdl.bus.axi import AddressMap


def read_words(folder, kind):
    (path,) = folder.glob(f"*_{kind}.hex")
    rows = [row.split("_")[::-1] for row in path.read_text().splitlines()[1:]]
    return np.array([[int(word, 16) for word in row] for row in rows], np.uint32)


def bench_steps(text):
    """What an exported bench does in turn, such as `write_words 12` or `stream 60`."""
    return [" ".join(step) for step in re.findall(r"(?m)^ +(write_words|stream)\((\d+)", text)]


def replay(core, folder, steps):
    """The results and the status as words, from a core that an engine has opened."""
    interface, results = core.config.interface, []
    left = {"write_words": read_words(folder, "writes"), "stream": read_words(folder, "inputs")}
    for kind, count in map(str.split, steps):
        words, left[kind] = np.split(left[kind], [int(count)])
        if kind == "write_words":
            _write(core, words)
        else:
            values = core.process(_values(interface.inputs, words))
            results.append(_words(interface.outputs, values))
    assert not any(map(len, left.values())), "the steps leave vectors unused"
    status = {name: np.asarray(value)[None] for name, value in core.status().items()}
    return np.concatenate(results), _words(interface.status, status).T


def _write(core, pairs):
    interface, used = core.config.interface, 0
    for table in interface.tables:
        first = AddressMap(core.config).of_word(interface.bases[table.name])
        word = (pairs[:, 1].astype(int) - first) // 4
        inside = (word >= 0) & (word < table.span)
        if inside.any():
            rows, within = np.divmod(
                word[inside].reshape(-1, table.record.words), 1 << table.word_bits
            )
            assert (within == np.arange(table.record.words)).all(), "the rows have moved"
            data = pairs[inside, 0].reshape(rows.shape)
            core.write(table.name, _values(table.record, data), rows[:, 0])
        used += inside.sum()
    assert used == len(pairs), "some writes lie in no table"


def _values(record, words):
    codes = record.unpack(words)
    assert np.array_equal(record.pack(codes), words), "some bits lie in no field"
    return record.values(codes)


def _words(record, values):
    return record.pack(record.quantize(values)[0])

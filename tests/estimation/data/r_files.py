"""R's serialisation, for the classes and compact ranges that the rdata package does not write."""

import struct

import numpy as np


def _numbers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


_END, _ATTRIBUTES, _TAG = _numbers(254), 1 << 9, 1 << 10


def _text(text):
    return _numbers(9 | 64 << 12, len(text)) + text.encode()


def _symbol(name):
    return _numbers(1) + _text(name)


def _item(kind, length, body, attributes):
    pairs = [_numbers(2 | _TAG) + _symbol(k) + r_vector(v) for k, v in attributes.items()]
    head = _numbers(kind | _ATTRIBUTES * bool(pairs), length)
    return head + body + b"".join(pairs) + _END * bool(pairs)


def r_vector(values, **attributes):
    if isinstance(values, list):
        return _item(16, len(values), b"".join(map(_text, values)), attributes)
    kind, storage = (14, ">f8") if values.dtype.kind == "f" else (13, ">i4")
    return _item(kind, len(values), values.astype(storage).tobytes(), attributes)


def r_range(length):
    """1:length."""
    about = (_symbol("compact_intseq"), _symbol("base"), r_vector(np.array([13])))
    state = r_vector(np.array([length, 1.0, 1.0]))
    return _numbers(238) + b"".join(_numbers(2) + part for part in about) + _END + state + _END


def r_list(*items):
    return _item(19, len(items), b"".join(items), {})


def r_frame(**columns):
    attributes = {"names": list(columns), "class": ["data.frame"]}
    return _item(19, len(columns), b"".join(columns.values()), attributes)


def r_file(item):
    return b"X\n" + _numbers(3, 0x40300, 0x30500, 5) + b"UTF-8" + item

"""Small files in the formats that no installed library writes, and a short way to read any."""

import struct

from arbowatch.country import GENERIC
from arbowatch.reading.api import ReadOptions, read_inputs


def read(path, *areas, country=GENERIC, disease="dengue", **options):
    return read_inputs(
        cases=path, areas=areas, country=country, disease=disease, options=ReadOptions(**options)
    )


def counts(inputs):
    """The cases table as {(area, first day): cases}."""
    rows = inputs.cases.select("area", "period_start", "cases").rows()
    return {(area, str(day)): cases for area, day, cases in rows}


def nonzero(inputs):
    return {key: cases for key, cases in counts(inputs).items() if cases}


def totals(inputs):
    """The cases of each area."""
    return dict(inputs.cases["area", "cases"].group_by("area").sum().rows())


def said(inputs):
    return "\n".join(inputs.account())


def square(x, y, side=0.5):
    ring = [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
    return {"type": "Polygon", "coordinates": [ring]}


def collection(properties, shapes=None, **members):
    shapes = shapes or [square(-43 + i, -22) for i in range(len(properties))]
    features = [
        {"type": "Feature", "properties": own, "geometry": shape}
        for own, shape in zip(properties, shapes, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features, **members}


def dbf(fields, records, deleted=()):
    """A dBase III table; `fields` are (name, type, width)."""
    size = 1 + sum(width for _, _, width in fields)
    out = struct.pack("<4BIHH20x", 3, 124, 1, 1, len(records), 33 + 32 * len(fields), size)
    for name, kind, width in fields:
        out += struct.pack("<11sc4xB15x", name.encode(), kind.encode(), width)
    out += b"\r"
    for number, record in enumerate(records):
        out += b"*" if number in deleted else b" "
        for value, (_, _, width) in zip(record, fields, strict=True):
            out += str(value).encode("cp1252").ljust(width)
    return out + b"\x1a"


def dbc(table):
    """DATASUS's packing of a dBase table: PKWARE's implode format, here with literals alone."""
    header = struct.unpack_from("<H", table, 8)[0]
    bits = "".join("0" + f"{byte:08b}"[::-1] for byte in table[header:]) + "1" + "0" * 7 + "1" * 8
    packed = int(bits[::-1], 2).to_bytes((len(bits) + 7) // 8, "little")
    return table[:header] + b"\0\0\0\0" + b"\x00\x06" + packed

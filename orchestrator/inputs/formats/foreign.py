"""Formats that are recognised only to be refused by name, each with the way out."""

import re

from planner.errors import InputError

_BINARY = (
    (
        b"\xd0\xcf\x11\xe0",
        "an .xls workbook, or one with a password; save it as plain .xlsx or CSV",
    ),
    (b"MATLAB 7.3 MAT", "a MATLAB 7.3 file; save it with save -v7 or writematrix"),
    (b"\x89HDF", "an HDF5 or NetCDF file; save it as CSV or .npy"),
    ((b"CDF\x01", b"CDF\x02", b"CDF\x05"), "a NetCDF file; save it as CSV or .npy"),
    (b"ARROW1\0", "an Arrow or Feather file; save it as Parquet, CSV or .npy"),
    (b"SQLite format 3\0", "an SQLite database; export the table as CSV"),
    ((b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"), "an R data file; save it with write.csv"),
    (
        (b"\x80\x02", b"\x80\x03", b"\x80\x04\x95", b"\x80\x05\x95"),
        "a Python pickle, which could run code and is never opened; save it as CSV or .npy",
    ),
    (
        (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a", b"\x1f\x8b"),
        "compressed with bzip2, xz, zstd, 7z or rar, or more than once; unpack it first",
    ),
)
_TAR_MARK = slice(257, 263)  # where a tar header says "ustar"
_XML = r"\A\s*(?:<[?!][^>]*>\s*)*<"
_TOPOLOGIES = (
    (r"\A\s*(strict )?(di)?graph\b[^\n\[]*\{|\A\s*\*(vertices|network)", "DOT or Pajek", "links"),
    (_XML + r"network[^>]*sndlib|\A\?SNDlib", "SNDlib", "links"),
    (_XML + "simconf", "Cooja's simulation", "positions"),
    (_XML + "(kml|gpx|osm)", "KML, GPX or OpenStreetMap", "positions"),
    (r'\A\s*\{.*"type"\s*:\s*"FeatureCollection"', "GeoJSON", "positions"),
)
_WAYS_OUT = {
    "links": "save it as GraphML or an edge list",
    "positions": "save its nodes as CSV, with id, x, y or id, lat, lon, and pass --radius",
}


def refuse_foreign_bytes(data: bytes, path: str) -> None:
    """Refuse a binary file of a known kind that is not read."""
    if data[_TAR_MARK] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path} is a tar archive; unpack it first")
    for magic, advice in _BINARY:
        if data.startswith(magic):
            raise InputError(f"{path} is {advice}")


def refuse_foreign_topology(opening: str, path: str) -> None:
    """Refuse a topology whose text starts as that of a format that is not read."""
    for pattern, name, content in _TOPOLOGIES:
        if re.search(pattern, opening, re.IGNORECASE | re.DOTALL):
            raise InputError(f"{path} is in {name} format; {_WAYS_OUT[content]}")

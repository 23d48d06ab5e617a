"""Formats that are known and not read, each with a way to convert it."""

from __future__ import annotations

import os
import re

import ips

_TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
_GRID = re.compile(rb"(?:\s*+(?:[nxy]\w+|cellsize|d[xy]|(?:south|east|west|rows|cols|type)):?"
                   rb"[ \t]++[-+.\w]++[ \t]*\n){5,}", re.I)  # fmt: skip
_DL = re.compile(rb"\s*+dl[\s,]++(n[rcm]?\s*+[=\d]|format)", re.I)
_DOT = re.compile(
    rb"(?:\s|//.*\n|#.*\n|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b[^\n,;]*\s*\{", re.I
)
_UNKNOWN = re.compile(rb"\s*+(?://.*\s++)*+(<[?!]|<html|[\[{]\s*+[\"{])", re.I)


def refuse_foreign(start: bytes, path: str | os.PathLike[str], is_text: bool = False) -> None:
    """Refuse a raster, UCINET DL, DOT or other markup, from the file's first bytes."""
    file, cells = repr(os.fspath(path)), None
    if _TIFF.match(start):
        cells = f"matplotlib.pyplot.imread({file})"
    elif not is_text:
        return
    elif (grid := _GRID.match(start)) and re.search(rb"cols", grid[0], re.I):
        lines = grid[0].count(b"\n")
        cells = f"numpy.loadtxt({file}, skiprows={lines})"
    if cells:
        what = "a raster, not a network. To join neighbouring cells above 0, in units of a cell"
        line = f"graphs.landscape(numpy.argwhere({cells} > 0), kernel=lambda d: 1, cutoff=1)"
    elif _DL.match(start):
        what = "UCINET DL, which is not read. To convert it"
        line = f"igraph.Graph.Read_DL({file}).write_graphml('network.graphml')"
    elif _DOT.match(start):
        what = "Graphviz DOT, which is not read. To convert it, with pydot installed"
        line = f"networkx.write_gml(networkx.nx_pydot.read_dot({file}), 'network.gml')"
    elif _UNKNOWN.match(start):
        raise ips.InputError(
            f"the file begins {start.split()[0][:30].decode(errors='ignore')!r}, and is not an "
            "edge list, a matrix, GraphML, GML, GEXF, node-link JSON, Pajek or Matrix Market"
        )
    else:
        return
    raise ips.InputError(f"the file is {what}:\n  >>> {line}")

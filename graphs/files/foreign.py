"""Formats that are known and not read, each with a way to convert it."""

from __future__ import annotations

import os
import re

import ips

from .content import line_at

TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
_GRID = re.compile(rb"(?:\s*+(?:[nxy]\w+|cellsize|d[xy]|(?:south|east|west|rows|cols|type)):?"
                   rb"[ \t]++[-+.\w]++[ \t]*\n){5,}", re.I)  # fmt: skip
_DL = re.compile(rb"\s*+dl[\s,]++(n[rcm]?\s*+[=\d]|format)", re.I)
# What UCINET itself writes, and igraph does not read.
_DL_EXPORT = re.compile(rb"(?>.*?(?:diagonal|row labels|\bn[rm]\s*=)).*?\bdata:", re.I | re.S)
_DOT = re.compile(
    rb"(?:\s|//.*\n|#.*\n|/\*(?s:.*?)\*/)*+(strict\s+)?(di)?graph\b[^\n,;\[]*\s*\{", re.I
)
_UNKNOWN = re.compile(rb"\s*+(?://.*\s++)*+(<[?!]|<html|[\[{]\s*+[\"{])", re.I)


def refuse_foreign(start: bytes, path: str | os.PathLike[str]) -> None:
    """Refuse a raster, UCINET DL or DOT, from the file's first bytes."""
    file, grid = repr(os.fspath(path)), _GRID.match(start)
    if TIFF.match(start) or (grid and b"cols" in grid[0].lower()):
        cells = f"matplotlib.pyplot.imread({file})"
        if grid:
            cells = f"numpy.loadtxt({file}, skiprows={line_at(start, grid.end()) - 1})"
        what = "a raster, not a network. To join neighbouring cells above 0, in units of a cell"
        line = f"graphs.landscape(numpy.argwhere({cells} > 0), kernel=lambda d: 1, cutoff=1)"
    elif _DL.match(start):
        what = "UCINET DL, which is not read. To convert it"
        line = f"igraph.Graph.Read_DL({file}).write_graphml('network.graphml')"
        if head := _DL_EXPORT.match(start):
            what = "UCINET DL, which is not read. To keep its data, without the labels above"
            rows = f"numpy.loadtxt({file}, str, skiprows={line_at(start, head.end())})"
            line = f"numpy.savetxt('network.tsv', {rows}, '%s', '\\t')"
    elif _DOT.match(start):
        what = "Graphviz DOT, which is not read. To convert it, with pydot installed"
        line = f"networkx.write_gml(networkx.nx_pydot.read_dot({file}), 'network.gml')"
    else:
        return
    raise ips.InputError(f"the file is {what}:\n  >>> {line}")


def refuse_markup(start: bytes) -> None:
    """Refuse XML, HTML or JSON where rows of text are expected."""
    if _UNKNOWN.match(start):
        raise ips.InputError(
            f"the file begins {start.split()[0][:30].decode(errors='ignore')!r}, and is not an "
            "edge list, a matrix, GraphML, GML, GEXF, node-link JSON, Pajek or Matrix Market"
        )

"""GraphML and GEXF, read by networkx; GML, read by igraph; and node-link JSON."""

from __future__ import annotations

import io
import json
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import unescape
from typing import Any

import numpy as np

import ips

from .attributes import gathered, typed_attributes
from .choice import Question, Request
from .content import line_at
from .listing import Direction, Listing
from .table import cell_text, typed_labels
from .weights import from_attributes

_MEMORY_PER_BYTE = 40


def read_graphml(text: bytes, request: Request) -> Listing:
    """Read GraphML."""
    import networkx

    text = re.sub(
        rb">\s*+((?i:true|false)|[-+.\d]*+)\s*+(?=</(?:data|default)>)", rb">\1", _plain_xml(text)
    )
    text = _with_direction(text, b"edgedefault", rb"directed=.(true|false)")
    with _parsing("GraphML", request.notes):
        graph = networkx.read_graphml(io.BytesIO(text), force_multigraph=True)
    return _from_networkx(graph, text, request)


def read_gexf(text: bytes, request: Request) -> Listing:
    """Read GEXF."""
    import networkx

    # networkx accepts only some spellings of the namespace, and the versions differ little.
    text = re.sub(
        rb"""(xmlns(?::viz)?=["'])https?://+(?:www\.)?gexf.net/[\w.]+""",
        rb"\1http://www.gexf.net/1.2draft",
        _plain_xml(text),
    )
    # Gephi writes null for a missing value.
    text = re.sub(rb"""<attvalue\s[^<>]*value=["']null["'][^<>]*(/>|></attvalue>)""", b"", text)
    text = _with_direction(text, b"defaultedgetype", rb"type=.(directed|undirected|mutual)")
    with _parsing("GEXF", request.notes):
        graph = networkx.read_gexf(io.BytesIO(text))
    varying = re.search(rb"(<attvalue\s[^<>]*?(for=.weight.)[^<>]*>\s*(</attvalue>\s*)?){2}", text)
    if varying and request.options.get("weight", "") is not None:
        request.notes.append(note := "weights vary in time, and each edge has the last one listed")
        request.doubts.append(Question(f"{note}; weight=None ignores weights"))
    for _, data in graph.nodes(data=True):
        position = data.pop("viz", {}).get("position", {})
        data.update({axis: position[axis] for axis in "xy" if axis in position.keys() - data})
    return _from_networkx(graph, text, request)


def read_gml(text: bytes, request: Request) -> Listing:
    """Read GML."""
    import igraph

    with _parsing("GML", request.notes), tempfile.TemporaryFile() as file:
        file.write(re.sub(rb'"[^"]*"|(?<=\d)\.(?=[eE][-+]\d)', _for_igraph, text))
        file.seek(0)
        graph = igraph.Graph.Read_GML(file)
    vertex_data, edge_data = (
        {
            name: [None if v != v or v == "" else v for v in items[name]]
            for name in items.attributes()
        }
        for items in (graph.vs, graph.es)
    )
    ids = [cell_text(value) for value in vertex_data.pop("id", range(graph.vcount()))]
    labels = _names_in(vertex_data, ("label", "name"), request.notes) or ids
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2)
    return _listing(labels, vertex_data, ends, edge_data, graph.is_directed(), request)


def read_node_link(text: bytes, request: Request) -> Listing:
    """Read JSON with nodes and links, as networkx and d3 write it."""
    ips.require_memory("parsing the JSON", _MEMORY_PER_BYTE * len(text))
    with _parsing("node-link JSON", request.notes):
        data = json.loads(text)
        links = [dict(link) for link in data["links" if "links" in data else "edges"]]
        nodes = [node if isinstance(node, dict) else {"id": node} for node in data["nodes"]]
        # Once d3 has laid a graph out, a link holds its nodes rather than their ids.
        ends = [link.pop(end) for link in links for end in ("source", "target")]
        ends = [end.get("id", end.get("index")) if isinstance(end, dict) else end for end in ends]
        vertex_data, counted = gathered(nodes), list(map(str, range(len(nodes))))
        has_ids = "id" in vertex_data
        ids = _names_in(vertex_data, ["id"] if has_ids else ["name", "label"], request.notes)
        if has_ids and not ids:
            raise ValueError("each node needs an id of its own")
        # The older form, and nodes without ids, link positions in the list.
        by_name = has_ids and set(map(cell_text, ends)) <= set(ids)
        by_name = by_name or not all(type(end) is int for end in ends)
        request.notes += [] if by_name else ["the links give positions in the list of nodes"]
        position = {name: at for at, name in enumerate(ids if by_name else counted)}
        pairs = np.array([position[cell_text(end)] for end in ends], np.int64).reshape(-1, 2)
    directed = bool(data.get("directed"))
    listing = _listing(ids or counted, vertex_data, pairs, gathered(links), directed, request)
    listing.direction = listing.direction if "directed" in data else Direction.UNSAID
    return listing


def _for_igraph(match: re.Match[bytes]) -> bytes:
    """Respell what networkx writes and igraph does not read: 1.E-08, and "&#227;" for a letter."""

    def letter(entity: re.Match[str]) -> str:
        found = chr(int(entity[1])) if entity[1] else unescape(entity[0])
        return {'"': "&quot;", "&": "&amp;"}.get(found, found)

    if match[0] == b".":
        return b".0"
    return re.sub(r"&#([1-9]\d*);|&#?\w+;", letter, match[0].decode()).encode()


@contextmanager
def _parsing(name: str, notes: list[str]) -> Iterator[None]:
    """Turn a library's complaints into one InputError, and its warnings into notes."""
    notes.append(f"format: {name}")
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # the parsers raise many kinds on malformed input
            cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
            cause = re.sub(r"^Error at \S+ | -- [\w ]+$", "", cause)
            raise ips.InputError(f"malformed {name}: {cause:.300}") from None
    about_the_file = [item for item in caught if item.category in (UserWarning, RuntimeWarning)]
    notes += [str(item.message).partition(" Location:")[0] for item in about_the_file]


def _plain_xml(text: bytes) -> bytes:
    """Refuse entities. Drop comments, the root's prefix, and the declaration of an encoding."""
    if (at := text.find(b"<!ENTITY")) >= 0:
        raise ips.InputError(
            f"line {line_at(text, at)} defines an XML entity; entities can expand without limit, "
            "so they are refused"
        )
    ips.require_memory("parsing the XML", _MEMORY_PER_BYTE * len(text))
    if prefix := re.search(rb"<(\w+):(?:graphml|gexf)[\s>]", text[: 2**16]):
        text = re.sub(rb"(</?)%b:|(\sxmlns):%b(?==)" % (prefix[1], prefix[1]), rb"\1\2", text)
    return re.sub(
        rb"<\?xml\s[^>]*>|<!--(?:.*?-->|.*)",
        lambda match: b"\n" * match[0].count(b"\n"),
        text,
        flags=re.S,
    )


def _with_direction(text: bytes, default: bytes, own: bytes) -> bytes:
    """Make the graph's default direction that of its edges, if every edge states its own."""
    stated = re.findall(rb"<edge\s(?:[^<>]*\s)?" + own, text)
    if stated and len(stated) == len(re.findall(rb"<edge\s", text)):
        kinds = {b"undirected" if k in (b"false", b"undirected") else b"directed" for k in stated}
        if len(kinds) == 1:
            text = re.sub(rb"""\s%b=["']\w*["']""" % default, b"", text, count=1)
            setting = b'<graph %b="%b"' % (default, kinds.pop())
            return re.sub(rb"<graph(?=[\s>])", setting, text, count=1)
    return text


def _from_networkx(graph: Any, text: bytes, request: Request) -> Listing:
    for tag, found in (("node", len(graph)), ("edge", graph.number_of_edges())):
        if (written := len(re.findall(rb"<%b\s" % tag.encode(), text))) > found:
            raise ips.InputError(
                f"only {found} of the file's {written} {tag}s can be read: "
                "it repeats an id, nests graphs, or holds more than one graph"
            )
    vertex_default, edge_default = (graph.graph.get(f"{k}_default", {}) for k in ("node", "edge"))
    ids = [str(vertex) for vertex in graph]
    vertex_data = gathered([vertex_default | data for _, data in graph.nodes(data=True)])
    if vertex_data.get("label") == ids:
        del vertex_data["label"]
    generated = ids == [f"n{at}" for at in range(len(ids))]  # by igraph or yEd
    labels = (generated and _names_in(vertex_data, ("name", "label"), request.notes)) or ids
    position = {vertex: at for at, vertex in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(position[u], position[v]) for u, v, _ in edges], np.int64).reshape(-1, 2)
    edge_data = gathered([edge_default | data for *_, data in edges])
    return _listing(labels, vertex_data, ends, edge_data, graph.is_directed(), request)


def _names_in(data: dict[str, list[Any]], choices: Sequence[str], notes: list[str]) -> list[str]:
    """Take out the first of some attributes that gives each vertex a name of its own."""
    for choice in choices:
        names = [cell_text(value) for value in data.get(choice, ())]
        if names and all(names) and len(set(names)) == len(names):
            notes.append(f"labels: from the vertices' {choice!r}")
            del data[choice]
            return names
    return []


def _listing(
    labels: list[str],
    vertex_data: dict[str, list[Any]],
    ends: Any,
    edge_data: dict[str, list[Any]],
    directed: bool,
    request: Request,
) -> Listing:
    numbers = from_attributes(edge_data, request)
    direction = Direction.DIRECTED if directed else Direction.UNDIRECTED
    attributes = typed_attributes(vertex_data)
    return Listing(typed_labels(labels), ends[:, 0], ends[:, 1], *numbers, direction, attributes)

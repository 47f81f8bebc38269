"""Graph files: JSON with `n` and `edges`, as a model has, or a list of edges."""

from __future__ import annotations

from typing import Any

from bornline.core.graph import Graph
from bornline.formats.cells import number_in
from bornline.formats.documents import check_version, read_json, versioned, write_json
from bornline.formats.files import PathLike, check_output, extension, prefix_errors
from bornline.formats.limits import check_memory
from bornline.formats.tables import TableColumns, read_table
from bornline.runtime.errors import InputError, quoted

_BYTES_PER_EDGE = 200


def _guess(cells: list[str]) -> list[str] | None:
    unweighted = len(cells) == 2 or cells[2:] == ["{}"]  # NetworkX ends each edge with its attributes
    return ["source", "target", ""][: len(cells)] if unweighted and number_in(cells[0]) is not None else None


_EDGES = TableColumns(
    {
        "source": ("source", "a", "u", "i", "from", "src", "site1", "sitea", "node1", "qubit1"),
        "target": ("target", "b", "v", "j", "to", "dst", "site2", "siteb", "node2", "qubit2"),
    },
    _guess,
    "source,target",
)


def read_graph(path: PathLike) -> Graph:
    """Read a graph or a model's graph from JSON, or a table with one edge a row, its sites counted from 0."""
    with prefix_errors(path):
        content = read_json(path) if extension(path) == ".json" else _edge_rows(path)
        if isinstance(content, list):
            sites = [site for edge in content if isinstance(edge, list) for site in edge if type(site) in (int, float)]
            return Graph(max(sites, default=0) + 1, content)
        for key in ("n", "edges"):
            if not isinstance(content, dict) or key not in content:
                raise InputError(f'the key "{key}" is missing. A graph looks like {{"n": 3, "edges": [[0, 1]]}}.')
        if "format_version" in content:
            check_version(content, 1, path)
        if not isinstance(content["edges"], list):
            raise InputError(f"edges is {quoted(content['edges'])}. It must be a list such as [[0, 1], [1, 2]].")
        return Graph(content["n"], content["edges"])


def _edge_rows(path: PathLike) -> list[Any]:
    edges: list[Any] = []
    for block in read_table(path, _EDGES, held=True):
        if "target" not in block:
            raise InputError("an edge needs two columns. Name them source,target.")
        a, b = block["source"].whole_numbers().tolist(), block["target"].whole_numbers().tolist()
        for k in (k for k in range(len(a)) if a[k] == b[k]):
            raise InputError(f"{path}, row {block['source'].rows[k]}: site {a[k]} is joined to itself. Delete the row.")
        check_memory(_BYTES_PER_EDGE * (len(edges) + len(a)), path)
        edges += map(list, zip(a, b, strict=True))
    return edges


def write_graph(path: PathLike, graph: Graph) -> None:
    check_output(path, [".json"])
    write_json(path, versioned("graph", {"n": graph.n, "edges": graph.edges}))

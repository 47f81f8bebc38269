"""Reading and writing graphs. A graph's nodes are called sites, and they are numbered from 0."""

from __future__ import annotations

from typing import Any

from bornline.core.graph import Graph, graph_from_json, graph_to_json
from bornline.formats.cells import parse_number
from bornline.formats.documents import check_version, read_json, versioned, write_json
from bornline.formats.files import PathLike, check_output, extension, prefix_errors
from bornline.formats.limits import check_memory
from bornline.formats.tables import TableColumns, read_table
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

_FORMAT_VERSION = 1
_KEYS = ("kind", "format_version", "n", "edges", "qubits")
_BYTES_PER_EDGE = 200  # an estimate, for the memory limit


def _guess_columns(cells: list[str]) -> list[str] | None:
    """Name the columns of a table with no header, if its first row is an edge with no weight."""
    is_unweighted = len(cells) == 2 or cells[2:] == ["{}"]  # NetworkX ends each edge with a dict of its attributes
    if is_unweighted and parse_number(cells[0]) is not None:
        return ["source", "target", ""][: len(cells)]
    return None


_EDGE_COLUMNS = TableColumns(
    names={
        "source": ("source", "a", "u", "i", "from", "src", "site1", "sitea", "node1", "qubit1"),
        "target": ("target", "b", "v", "j", "to", "dst", "site2", "siteb", "node2", "qubit2"),
    },
    guess=_guess_columns,
    example="source,target",
)


def read_graph(path: PathLike) -> Graph:
    r"""Read a graph, whose sites are numbered from 0.

    Args:
        path: A .json file with the keys `n` and `edges`, such as an IDQNN's file, or with just a list of edges. A file
            with any other extension is a table with one edge per row, in the columns `source` and `target`.

    Returns:
        The graph. If the file does not state `n`, its last site is the highest one that an edge names.

    Raises:
        InputError: The file is missing or damaged, or an edge is not a pair of different sites of the graph.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_graph
        >>> _ = Path("edges.csv").write_text("source,target\n0,1\n1,2\n")
        >>> read_graph("edges.csv")
        Graph(3 sites, 2 edges)
    """
    with prefix_errors(path):
        content = read_json(path) if extension(path) == ".json" else _read_edge_table(path)
        if isinstance(content, list):
            graph = Graph(_highest_site(content) + 1, content)
            _notify_numbering(graph, content, path)
            _notify_repeats(graph, content, path)
            return graph
        for key in ("n", "edges"):
            if not isinstance(content, dict) or key not in content:
                raise InputError(f'the key "{key}" is missing. A graph looks like {{"n": 3, "edges": [[0, 1]]}}.')
        if "format_version" in content:
            check_version(content, _FORMAT_VERSION, path)
        if not isinstance(content["edges"], list):
            raise InputError(f"edges is {quoted(content['edges'])}. It must be a list such as [[0, 1], [1, 2]].")
        graph = graph_from_json(content)
    _notify_repeats(graph, content["edges"], path)
    is_model = content.get("kind", "graph") != "graph"  # whoever asks for a model's graph wants no more of it
    if not is_model and (unused := [quoted(key) for key in content if key not in _KEYS]):
        notify(f"{path}: ignored the keys {short_list(unused, 6)}.")
    return graph


def _notify_numbering(graph: Graph, edges: list[Any], path: PathLike) -> None:
    """Say so if a list of edges may count its sites from 1, or may start with the numbers of sites and edges."""
    if idle_sites := sorted(set(range(graph.n)).difference(*graph.edges)):
        notify(
            f"{path}: sites are counted from 0, so the graph has {graph.n:,}, and these have no edge: "
            f'{short_list(idle_sites, 6)}. Renumber the sites, or state "n" in a JSON file.'
        )
    if len(edges) > 2 and edges[0][1] == len(edges) - 1 and edges[0][0] - _highest_site(edges[1:]) in (0, 1):
        notify(f"{path}: {edges[0]} was read as an edge. If these are the numbers of sites and edges, delete them.")


def _notify_repeats(graph: Graph, edges: list[Any], path: PathLike) -> None:
    """Say so if edges repeat, since two CZ gates would cancel. Listing every edge in both directions is no repeat."""
    is_both_ways = len(edges) == len(set(map(tuple, edges))) == 2 * len(graph.edges)
    if len(edges) > len(graph.edges) and not is_both_ways:
        notify(f"{path}: it lists {len(edges):,} edges, of which {len(graph.edges):,} differ. Each counts once.")


def is_graph_file(path: PathLike) -> bool:
    """Whether a file holds a graph alone, if it holds either that or a model."""
    content = read_json(path) if extension(path) == ".json" else None
    return not isinstance(content, dict) or content.get("kind", "graph") == "graph"


def _highest_site(edges: list[Any]) -> Any:
    """Return the highest number in a list of edges, or 0. Malformed edges are skipped here; `Graph` refuses them."""
    sites: list[Any] = []
    for edge in edges:
        if isinstance(edge, list):
            sites += [site for site in edge if type(site) in (int, float)]
    return max(sites, default=0)


def _read_edge_table(path: PathLike) -> list[list[int]]:
    """Return the pair [source, target] from each row of a table."""
    edges: list[list[int]] = []
    for block in read_table(path, _EDGE_COLUMNS, held=True):
        if "target" not in block:
            raise InputError("an edge needs two columns. Name them source,target.")
        sources = block["source"].whole_numbers().tolist()
        targets = block["target"].whole_numbers().tolist()
        for row_number, source, target in zip(block["source"].rows, sources, targets, strict=True):
            if source == target:
                raise InputError(f"{path}, row {row_number}: site {source} is joined to itself. Delete the row.")
        check_memory(_BYTES_PER_EDGE * (len(edges) + len(sources)), path)
        edges += [[source, target] for source, target in zip(sources, targets, strict=True)]
    return edges


def write_graph(path: PathLike, graph: Graph) -> None:
    """Write a graph to a .json file with the keys `n`, `edges` and perhaps `qubits`, whole or not at all."""
    check_output(path, [".json"])
    write_json(path, versioned("graph", graph_to_json(graph), _FORMAT_VERSION))

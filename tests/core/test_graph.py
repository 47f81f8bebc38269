import pytest

from bornline import Graph, InputError, TooLargeError, lattice
from bornline.core.graph import parse_lattice


def test_a_lattice_has_its_four_patterns_in_turn():
    graph = lattice(3, 3, depth=5)
    layers = [{(a - 9 * t, b - 9 * t) for a, b in graph.edges if a // 9 == b // 9 == t} for t in range(5)]
    assert layers[0] == layers[4] == {(0, 1), (3, 4), (6, 7)}
    assert layers[1] == {(0, 3), (1, 4), (2, 5)}
    assert layers[2] == {(1, 2), (4, 5), (7, 8)}
    assert layers[3] == {(3, 6), (4, 7), (5, 8)}
    assert [edge for edge in graph.edges if edge[0] // 9 != edge[1] // 9] == [(i, i + 9) for i in range(36)]


@pytest.mark.parametrize("sides", [(1, 1, 5), (1, 2, 2), (2, 2, 3), (17, 4, 12)])
def test_wires_are_found_from_the_edges_alone(sides):
    assert Graph(lattice(*sides).n, lattice(*sides).edges).wires == sides[0] * sides[1]


def test_an_edge_counts_once_in_either_direction():
    assert Graph(3, [(1, 0), (0, 1), (2, 1)]) == Graph(3, [(0, 1), (1, 2)])


@pytest.mark.parametrize(
    ("n", "edges", "message"),
    [
        (2, [(0, 2)], "sites are 0 to 1"),
        (2, [(1, 1)], "itself"),
        (2, [(0, 0.5)], "not a pair"),
        (2, [(0, 1, 1)], "not a pair"),
        (0, [], "1 or more"),
    ],
)
def test_bad_graphs_are_refused(n, edges, message):
    with pytest.raises(InputError, match=message):
        Graph(n, edges)


def test_lattices_are_parsed_and_limited():
    assert parse_lattice("2 × 3 X 4") == lattice(2, 3, 4)
    with pytest.raises(InputError, match="3x3x12"):
        parse_lattice("3x3")
    with pytest.raises(TooLargeError, match="100,000"):
        parse_lattice("99999x99999x99999")

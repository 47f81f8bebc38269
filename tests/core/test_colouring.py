import itertools
from collections import Counter

from hypothesis import given
from hypothesis import strategies as st

from bornline.core.colouring import colour_edges


def is_proper(colours, edges):
    uses_each_once = sorted(itertools.chain(*colours)) == sorted(edges)
    return uses_each_once and all(len({*itertools.chain(*colour)}) == 2 * len(colour) for colour in colours)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(6, 11)), min_size=1, unique=True))
def test_a_bipartite_graph_gets_as_many_colours_as_its_busiest_node_has_edges(edges):
    colours = colour_edges(edges)
    assert is_proper(colours, edges)
    assert len(colours) == max(Counter(itertools.chain(*edges)).values())


@given(st.lists(st.sampled_from(list(itertools.combinations(range(7), 2))), unique=True))
def test_any_graph_gets_a_proper_colouring(edges):
    assert is_proper(colour_edges(edges), edges)

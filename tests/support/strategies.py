import itertools
import math

from hypothesis import strategies as st

from bornline import IDQNN, Graph

angles = st.floats(-math.pi, math.pi) | st.sampled_from([0.0, math.pi / 2, math.pi])


def bit_lists(n):
    return st.lists(st.integers(0, 1), min_size=n, max_size=n)


@st.composite
def models_and_inputs(draw, max_sites=8):
    n = draw(st.integers(1, max_sites))
    edges = [pair for pair in itertools.combinations(range(n), 2) if draw(st.booleans())]
    model = IDQNN(Graph(n, edges), draw(st.lists(angles, min_size=n, max_size=n)))
    return model, draw(st.just([0] * n) | bit_lists(n))

import numpy as np
from mpi4py import MPI

from chemorepel.runtime.ranks import Ranks


def test_a_sum_does_not_depend_on_where_its_array_lies():
    ranks, values = Ranks(MPI.COMM_SELF), np.random.default_rng(0).normal(size=289)
    memory, results = np.empty(300), set()
    for offset in range(8):
        moved = memory[offset : offset + len(values)]
        moved[:] = values
        results.add((ranks.total(moved), ranks.dot(moved, values)))
    assert len(results) == 1
    assert ranks.total(np.array([-1.0, 2.0])) == 3
    assert ranks.total(np.empty(0)) == 0

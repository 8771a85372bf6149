"""Compiled code that can be made to leave its arrays: `python -m tests.kernels.faulty CASE INDEX...`."""

import resource
import sys

import numpy as np
from numpy import float32

from pumper.kernels.arrays import Array1
from pumper.kernels.compile import entry, inner
from pumper.kernels.pointers import at, view
from pumper.kernels.struct import Doubles, Struct
from pumper.kernels.vector import load, total


class Ten(Struct):
    values: Doubles


@inner
def write(values, index):
    values[index] = 1.0


@entry
def through_a_struct(ten: Ten, index: int) -> None:
    write(at(ten.values, 4), index)


@entry
def as_a_vector(ten: Ten, index: int) -> float:
    return total(load(view(ten.values, float32), index, 8))


@entry
def in_an_array(values: Array1[np.float64], index: int) -> None:
    write(values, index)


def in_the_engine(side):
    """Score a tree in which the first tip's branch leads to `side`."""
    from pumper.engine.likelihood import Likelihood
    from tests.engine.cases import gappy, prepare

    with Likelihood(*prepare(*gappy(6, seed=1, widths=(40,), missing=0))) as likelihood:
        likelihood.trees[0].back[0] = side
        likelihood.score()


CASES = {
    "struct": lambda index: through_a_struct(Ten(values=np.zeros(10)), index),
    "vector": lambda index: as_a_vector(Ten(values=np.zeros(10)), index),
    "array": lambda index: in_an_array(np.zeros(10), index),
    "engine": in_the_engine,
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for index in sys.argv[2:]:
        CASES[sys.argv[1]](int(index))
        print(index, flush=True)

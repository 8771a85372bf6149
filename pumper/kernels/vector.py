"""Vectors of numbers in compiled code. LLVM maps them onto AVX-512, AVX2, SSE or NEON registers.

Vectors take the arithmetic operators, with a vector or a number on the right, and `<` gives a mask. Lane counts are
compile-time constants. Nothing is reordered or fused behind the code's back, so two paths that do the same operations
give the same bits.
"""

from typing import Any

from pumper.kernels.compile import primitive


@primitive
def load(pointer: Any, index: int, lanes: int) -> Any:
    """The values from `index` on."""


@primitive
def store(pointer: Any, index: int, vector: Any) -> None:
    """Write the values from `index` on."""


@primitive
def splat(value: float, dtype: Any, lanes: int) -> Any:
    """One number in every lane."""


@primitive
def tile(vector: Any, times: int) -> Any:
    """Copies of a vector, end to end."""


@primitive
def fma(left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, in one rounding where the CPU can."""


@primitive
def where(mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane. `chosen` is a vector, and `otherwise` a vector or a number."""


@primitive
def maximum(left: Any, right: Any) -> Any:
    """The larger in each lane, and `right` where `left` is not a number."""


@primitive
def minimum(left: Any, right: Any) -> Any:
    """The smaller in each lane, and `right` where `left` is not a number."""


@primitive
def running_maximum(vector: Any, earlier: Any) -> Any:
    """In each lane, the largest of the lanes up to it and of the last lane of `earlier`."""


@primitive
def sqrt(vector: Any) -> Any:
    """The square root of each lane."""


@primitive
def bits(mask: Any) -> Any:
    """A mask as an integer, with bit i for lane i."""


@primitive
def popcount(vector: Any) -> Any:
    """The number of set bits in each lane."""


@primitive
def convert(vector: Any, dtype: Any) -> Any:
    """Convert each lane: between floats, between signed integers, or from an integer to a float."""


@primitive
def reinterpret(vector: Any, dtype: Any) -> Any:
    """The same bits, as another type of the same size."""


@primitive
def fold(vector: Any, lanes: int) -> Any:
    """The sum of a vector's consecutive parts of `lanes` lanes."""


@primitive
def total(vector: Any) -> Any:
    """The sum of all lanes."""


@primitive
def transform(matrix: Any, row: Any, states: int) -> Any:
    """Multiply the row that `row` points to, [state][rate], by a matrix held in one vector, [state][row]."""


@primitive
def transpose(source: Any, stride: int, target: Any, columns: int) -> None:
    """Copy `columns` values (a power of two) from each of a register's worth of rows into [column][row] order."""

"""NumPy arrays as arguments of an entry. Unlike a struct's pointers, they keep their shape and can be sliced."""

from typing import Any, TypeVar, get_args, get_origin

import numpy as np

_Element = TypeVar("_Element", bound=np.generic)

Array1 = np.ndarray[tuple[int], np.dtype[_Element]]
Array2 = np.ndarray[tuple[int, int], np.dtype[_Element]]
Array3 = np.ndarray[tuple[int, int, int], np.dtype[_Element]]


def array_kind(annotation: Any) -> tuple[np.dtype[Any], int] | None:
    """The element and the number of dimensions, if the annotation is one of the above."""
    if get_origin(annotation) is not np.ndarray:
        return None
    shape, dtype = get_args(annotation)
    return None if ... in get_args(shape) else (np.dtype(get_args(dtype)[0]), len(get_args(shape)))


def unpack(array: np.ndarray, element: np.dtype[Any], dimensions: int) -> tuple[int, ...]:
    """The words in which numba passes an array. The first two would name its owner."""
    if array.dtype != element or array.ndim != dimensions or not array.flags.c_contiguous:
        raise TypeError(
            f"Expected a contiguous array of {element} with {dimensions} dimensions, "
            f"not one of {array.dtype} with the shape {array.shape} and the strides {array.strides}."
        )
    return 0, 0, array.size, array.itemsize, array.ctypes.data, *array.shape, *array.strides

"""What compiled code can do with a pointer, beyond indexing it."""

from typing import Any

from pumper.kernels.compile import generated, primitive


@primitive
def at(pointer: Any, index: int) -> Any:
    """The pointer to element `index`."""


@primitive
def pointer_to(array: Any) -> Any:
    """The pointer to the first element of a contiguous array."""


@primitive
def view(pointer: Any, dtype: Any) -> Any:
    """The same address, as a pointer to `dtype`."""


@primitive
def call(address: int, struct: Any, first: int, second: int, number: float) -> None:
    """Call a routine through its address. All routines take a struct, two integers and a float."""


@primitive
def acquire(pointer: Any, index: int) -> Any:
    """Read a value that another thread publishes, and with it see all that the thread wrote before."""


@primitive
def publish(pointer: Any, index: int, value: int) -> None:
    """Write a value for `acquire`."""


@primitive
def advance(pointer: Any, index: int, expected: int) -> Any:
    """Add 1 to a value if it is still `expected`, and say whether it was. Of several threads, only one succeeds."""


def libc(name: str, count: int) -> Any:
    """Make a compiled caller of a C function. It takes one tuple of `count` integers or pointers.

    The integer after a pointer must be the number of bytes that the function touches there.
    """
    return generated("pointers", "libc", name, count)

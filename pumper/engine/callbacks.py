"""Python functions that compiled code calls as it would a routine."""

import ctypes
import signal
import threading
from collections.abc import Callable

# numba's convention: where to put the result and an exception, and then a routine's struct, two integers and a float.
_ROUTINE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64, ctypes.c_double)


class Callbacks:
    """An exception cannot pass through compiled code. It is kept for `check`, and until then the functions do nothing.

    The same goes for Ctrl-C, which Python would raise on entering one of them.
    """

    def __init__(self) -> None:
        self._routines: list[object] = []
        self._error: BaseException | None = None
        self._guards = False

    def address(self, function: Callable[[int, int, float], object]) -> int:
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_error", KeyboardInterrupt()))
            self._guards = True

        def routine(result: int, exception: int, struct: int, first: int, second: int, number: float) -> int:
            try:
                if self._error is None:
                    function(first, second, number)
            except BaseException as error:
                self._error = error
            return 0

        self._routines.append(compiled := _ROUTINE(routine))
        return ctypes.cast(compiled, ctypes.c_void_p).value or 0

    def check(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def close(self) -> None:
        if self._guards:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._routines.clear()
        self.check()

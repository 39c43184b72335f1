"""Makes Ctrl-C work in code that would swallow it, turn it into another error, or not check for it.

In a command, SIGTERM acts like Ctrl-C.

This module imports no heavy library, so that it can guard the import of the others.
"""

import _thread
import atexit
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from signal import SIGINT, SIGTERM
from typing import Any, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.1  # on Windows a wait sees Ctrl-C only when it ends
_REPEAT_SECONDS = 0.3  # both set by hand, to feel immediate
_DEFAULTS: dict[signal.Signals, Any] = {SIGINT: signal.default_int_handler, SIGTERM: signal.SIG_DFL}


def is_interrupt(error: BaseException | None) -> bool:
    """Whether an exception is Ctrl-C, was caused by it, or follows it inside `keyboard_interrupts`."""
    return any(each.pressed for each in _our_handlers().values()) or _holds_interrupt(error)


def _holds_interrupt(error: BaseException | None) -> bool:
    """Whether a KeyboardInterrupt is among an exception's causes, contexts and group members."""
    waiting, seen = [error], set()
    while waiting:
        if isinstance(error := waiting.pop(), KeyboardInterrupt):
            return True
        if error is not None and id(error) not in seen:
            seen.add(id(error))
            waiting += [error.__cause__, error.__context__]
            waiting += error.exceptions if isinstance(error, BaseExceptionGroup) else ()
    return False


@contextlib.contextmanager
def keyboard_interrupts(*, sigterm: bool = False) -> Iterator[None]:
    """Ctrl-C inside the block always raises KeyboardInterrupt, whatever the code does with it.

    Without this, extension modules turn it into ImportError, and finalisers and bare `except`s
    swallow it. With `sigterm`, SIGTERM acts like Ctrl-C: batch schedulers send it to end a job.
    If the program has its own handler for a signal, or ignores the signal, that is left alone.
    """
    wanted = (SIGINT, SIGTERM) if sigterm else (SIGINT,)
    ours = [n for n in wanted if signal.getsignal(n) is _DEFAULTS[n] and _in_main_thread()]
    handler, hook = _RepeatingHandler(), sys.unraisablehook
    try:
        if ours:
            sys.unraisablehook = lambda lost: None if handler.pressed else hook(lost)
        for number in ours:
            signal.signal(number, handler)
        yield
    except BaseException as error:
        if not isinstance(error, KeyboardInterrupt) and is_interrupt(error):
            raise KeyboardInterrupt from error
        raise
    finally:
        handler.active = False
        if ours:
            sys.unraisablehook = hook
        with handler.repeating:  # so that no repeat reaches the handler that follows
            for number in ours:
                if signal.getsignal(number) is handler:
                    signal.signal(number, _DEFAULTS[number])
    if handler.pressed:
        raise KeyboardInterrupt


class _RepeatingHandler:
    """A signal handler that raises KeyboardInterrupt repeatedly, until the exception propagates.

    A second Ctrl-C interrupts the cleanup. A second SIGTERM does not, because one process often
    gets it twice: directly, and as a member of its process group.
    """

    def __init__(self) -> None:
        self.pressed, self.active, self._is_repeat = False, True, False
        self.repeating = threading.Lock()

    def __call__(self, number: int, _: object) -> None:
        is_repeat, self._is_repeat = self._is_repeat, False
        if self.pressed:
            is_repeat |= number == SIGTERM
        else:
            self.pressed = True
            # `threading` takes locks that the interrupted code may hold.
            _thread.start_new_thread(self._repeat, (signal.Signals(number),))
            if number == SIGTERM:
                _terminate_children()
        if self.active and not (is_repeat and _holds_interrupt(sys.exception())):
            raise KeyboardInterrupt

    def _repeat(self, number: signal.Signals) -> None:
        while self.active:
            time.sleep(_REPEAT_SECONDS)
            with self.repeating:
                if self.active and self in _our_handlers().values():
                    self._is_repeat = True
                    _thread.interrupt_main(number)


def _terminate_children() -> None:
    """Pass SIGTERM on to multiprocessing's children, which a terminal's Ctrl-C would also reach.

    A process pool would otherwise wait for them. joblib ends its own workers more safely.
    """
    if multiprocessing := sys.modules.get("multiprocessing"):
        for child in multiprocessing.active_children():
            if type(child).__module__.startswith("multiprocessing."):
                child.terminate()


def _our_handlers() -> dict[signal.Signals, _RepeatingHandler]:
    handlers = {number: signal.getsignal(number) for number in _DEFAULTS}
    return {key: each for key, each in handlers.items() if isinstance(each, _RepeatingHandler)}


def interrupt_main_thread() -> None:
    """Act as if Ctrl-C was pressed. In a command, this also works if SIGINT is ignored."""
    _thread.interrupt_main(next(iter(_our_handlers()), SIGINT))


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[None]:
    """Ctrl-C and a handled SIGTERM take effect only at the end of the block.

    Use it for short work that must not be left half done.
    """
    handlers: dict[int, Any] = {number: signal.getsignal(number) for number in _DEFAULTS}
    deferred = [number for number in handlers if callable(handlers[number]) and _in_main_thread()]
    received: dict[int, Any] = {}
    try:
        for number in deferred:
            signal.signal(number, received.setdefault)
        yield
    finally:
        for number in deferred:
            signal.signal(number, handlers[number])
        for number, frame in received.items():
            handlers[number](number, frame)


def in_thread(work: Callable[..., T], *arguments: Any) -> T:
    """`work(*arguments)`, for a long library call that releases the GIL but ignores signals.

    The call runs in a thread. Ctrl-C ends the wait, and leaves the thread to finish by itself.
    """
    if not _in_main_thread():
        return work(*arguments)
    results: list[T] = []
    errors: list[BaseException] = []
    busy = threading.Lock()  # unlike an Event or a join, a lock's wait is safe to interrupt

    def run() -> None:
        try:
            results.append(work(*arguments))
        except BaseException as error:
            errors.append(error)
        _BUSY.discard(busy)
        busy.release()

    with deferred_interrupts():
        busy.acquire()
        _BUSY.add(busy)
        try:
            threading.Thread(target=run, daemon=True).start()
        except RuntimeError:  # Python is ending, or has no thread to spare
            run()
    while not busy.acquire(timeout=_POLL_SECONDS):
        pass
    if errors:
        raise errors.pop()
    return results.pop()


_BUSY: set[object] = set()


def threads_are_busy() -> bool:
    """Whether work that Ctrl-C left in `in_thread` still runs. A normal exit would wait for it."""
    return bool(_BUSY)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _finish() -> None:
    """Wait for the work in `in_thread`.

    While a thread is inside a library, the library must not be unloaded, and a fork must not copy
    its locks.
    """
    while _BUSY and _in_main_thread():
        time.sleep(_POLL_SECONDS)


@atexit.register
def _finish_at_exit() -> None:
    # After an uncaught Ctrl-C, Python ends by the signal and unloads nothing.
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        _finish()


def _reset_in_forked_child() -> None:
    """A forked child has no other thread, and its parent must be able to `terminate` it."""
    _BUSY.clear()
    if SIGTERM in _our_handlers():
        signal.signal(SIGTERM, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_finish, after_in_child=_reset_in_forked_child)

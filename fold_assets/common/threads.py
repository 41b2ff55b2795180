"""Work on threads, with results in order and a bound on what waits."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Generator[Result]:
    """Map on threads. Unlike `Executor.map`, this draws an item only when there is room for it.

    As many items wait as are worked on, so that one slow item leaves no thread idle.
    """
    if threads == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads, "fold-work")
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            while running and (len(running) >= 2 * threads or running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(
    items: Generator[Item],
    share: Callable[[Item], float] = lambda item: 1,
    interrupt: Callable[[], object] = lambda: None,
) -> Generator[Item]:
    """The same items, drawn by another thread until the shares of those that wait add up to 1.

    A failure is raised in its turn. Closing calls `interrupt`, and waits for that thread.
    """
    waiting: deque[Item] = deque()
    changed = threading.Condition()
    outcome: Future[None] = Future()
    closed = False

    def draw() -> None:
        with closing(items):
            for item in items:
                with changed:
                    waiting.append(item)
                    changed.notify_all()
                    changed.wait_for(lambda: closed or sum(map(share, waiting)) < 1)
                    if closed:
                        return

    def run() -> None:
        try:
            draw()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)
        with changed:
            changed.notify_all()

    thread = threading.Thread(target=run, name="fold-ahead", daemon=True)
    thread.start()
    try:
        while True:
            with changed:
                changed.wait_for(lambda: waiting or outcome.done())
                if not waiting:
                    return outcome.result()
                item = waiting.popleft()
                changed.notify_all()
            yield item
    finally:
        with changed:
            closed = True
            changed.notify_all()
        interrupt()
        thread.join()

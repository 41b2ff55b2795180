"""Turning a worker that hangs into one that has died, which Ray or the caller then replaces.

A worker hangs if it is stopped for the driver's patience; or if it is blocked, so that for ten
times as long no worker uses a CPU or a disk. The second rule spares one that waits for another.
"""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from fold_assets.cluster.errors import ClusterError
from fold_assets.cluster.sentry import Sentry, Sighting

log = logging.getLogger("fold_dedup")

# In units of the patience. A sentry is a process, so none is started while results come quickly.
FIRST_LOOK, STANDSTILL = 1 / 3, 10
# Ray gives a task up before this, unless its process cannot even be killed.
MOST_STANDSTILLS = 5
LONGEST_PERIOD = 2.0


@dataclass
class _Post:
    sentry: Any
    answer: Any
    asked_at: float
    allowance: float
    seen: Sighting | None = None
    kill_next: bool = False


class Watch:
    """The driver's side: a sentry on each node, asked again and again during a long wait."""

    def __init__(self, ray: Any, patience: float) -> None:
        self.mark = secrets.token_hex(4)
        self.period = min(LONGEST_PERIOD, patience / 10)
        self._ray, self._patience = ray, patience
        self._sentry = ray.remote(num_cpus=0)(Sentry)
        self._posts: dict[str, _Post] = {}
        self._lock = threading.Lock()
        self._waits: dict[int, float] = {}
        self._last_patrol = self._last_change = time.monotonic()
        self._standstills = 0

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self._waits[threading.get_ident()] = time.monotonic()
        try:
            yield
        finally:
            del self._waits[threading.get_ident()]
            self._last_change, self._standstills = time.monotonic(), 0

    def patrol(self, nodes: Callable[[], Iterable[str]]) -> None:
        """Call this while `waiting`. However many threads do, it acts once in a period."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            if time.monotonic() - self._last_patrol >= self.period:
                self._last_patrol = time.monotonic()
                self._patrol(nodes(), min(self._waits.copy().values()))
        finally:
            self._lock.release()

    def _patrol(self, nodes: Iterable[str], waiting_since: float) -> None:
        now = time.monotonic()
        if now - waiting_since < FIRST_LOOK * self._patience:
            return
        self._posts = {node: self._asked(node) for node in nodes}
        seen = [post.seen for post in self._posts.values() if post.seen]
        if len(seen) < len(self._posts) or not any(each.at_work for each in seen):
            return
        # What looked like a standstill may have been a slow disk, so each try gets longer.
        limit = STANDSTILL * self._patience * 2**self._standstills
        waited = now - max(waiting_since, self._last_change)
        if min(waited, *(each.quiet_seconds for each in seen)) >= limit:
            self._last_change, self._standstills = now, self._standstills + 1
            if self._standstills == MOST_STANDSTILLS:
                raise ClusterError(f"the Ray workers hung {MOST_STANDSTILLS} times in a row")
            for post in self._posts.values():
                post.kill_next = True

    def report_kills(self) -> None:
        """A worker's death can be known before the answer of the sentry that killed it."""
        with self._lock:
            if answers := [post.answer for post in self._posts.values()]:
                self._ray.wait(answers, num_returns=len(answers), timeout=self.period)
                self._posts = {node: self._asked(node) for node in self._posts}

    def close(self) -> None:
        while self._posts:
            self._relieve(self._posts.popitem()[1])

    def _asked(self, node: str) -> _Post:
        if (post := self._posts.get(node)) is None:
            return self._posted(node, self._patience)
        try:
            post.seen = seen = self._ray.get(post.answer, timeout=0)
        except self._ray.exceptions.GetTimeoutError:
            if time.monotonic() - post.asked_at < post.allowance:
                return post
            # A sentry can be stopped too, or be slow to start on a busy node.
            self._relieve(post)
            return self._posted(node, 2 * post.allowance)
        except self._ray.exceptions.RayError:
            return self._posted(node, post.allowance)
        for killed in seen.killed:
            log.warning("Replacing a Ray worker that hangs: %s", killed)
        post.answer, post.asked_at = post.sentry.look.remote(post.kill_next), time.monotonic()
        post.kill_next = False
        return post

    def _posted(self, node: str, allowance: float) -> _Post:
        job = self._ray.get_runtime_context().get_job_id()
        here = self._sentry.options(scheduling_strategy=on_node(node))
        sentry = here.remote(self.mark, job, self._patience)
        return _Post(sentry, sentry.look.remote(False), time.monotonic(), allowance)

    def _relieve(self, post: _Post) -> None:
        with suppress(self._ray.exceptions.RayError, ValueError):
            self._ray.kill(post.sentry)


def on_node(node: str) -> Any:
    """There or nowhere. Otherwise what needs no CPU may land on a head that has none."""
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    return NodeAffinitySchedulingStrategy(node, soft=False)

"""Numbered timers: a binary heap of those to come, and a list of those that are due now."""

from __future__ import annotations

import math

import numpy as np

from ..compiler.frame import Floats, Frame, Indices, Ints, prefetch, zeros
from ..compiler.jit import compiled, inlined


class Agenda(Frame):
    """A timer's place is positive in the heap, negative among the ready, and 0 if it is not set."""

    places: Indices
    size: int
    dues: Floats  # the heap, from 1
    timers: Ints
    n_ready: int
    ready: Ints  # from 1

    def __init__(self, n_timers: int, room: int) -> None:
        super().__init__(places=zeros(n_timers, np.int32), dues=zeros(room + 2))
        self.set(timers=zeros(room + 2, np.int64), ready=zeros(room + 2, np.int64))

    def fill(self, timers: Ints, dues: Floats) -> None:
        """Take these in place of all others. A sorted array is a heap."""
        clear(self)
        order, self.size = np.argsort(dues, kind="stable"), len(dues)
        self.dues[1 : self.size + 1], self.timers[1 : self.size + 1] = dues[order], timers[order]
        self.places[timers[order]] = np.arange(1, self.size + 1)

    def listed(self, now: float) -> tuple[Ints, Floats]:
        timers = np.r_[self.timers[1 : self.size + 1], self.ready[1 : self.n_ready + 1]]
        return timers, np.r_[self.dues[1 : self.size + 1], np.full(self.n_ready, now)]


@inlined
def clear(a: Agenda) -> None:
    for at in range(1, a.size + 1):
        a.places[a.timers[at]] = 0
    for at in range(1, a.n_ready + 1):
        a.places[a.ready[at]] = 0
    a.size = a.n_ready = 0


@inlined
def next_due(a: Agenda) -> float:
    """Of the timers in the heap."""
    return float(a.dues[1]) if a.size else math.inf


@inlined
def _put(a: Agenda, at: int, timer: int, due: float) -> None:
    a.dues[at], a.timers[at], a.places[timer] = due, timer, at


@inlined
def _rise(a: Agenda, at: int, timer: int, due: float) -> None:
    while at > 1 and a.dues[at >> 1] > due:
        _put(a, at, a.timers[at >> 1], a.dues[at >> 1])
        at >>= 1
    _put(a, at, timer, due)


@inlined
def schedule(a: Agenda, timer: int, due: float) -> None:
    a.size += 1
    _rise(a, a.size, timer, due)


@inlined
def make_ready(a: Agenda, timer: int) -> None:
    a.n_ready += 1
    a.ready[a.n_ready], a.places[timer] = timer, -a.n_ready


@compiled
def cancel(a: Agenda, timer: int) -> None:
    at = int(a.places[timer])
    if at < 0:
        a.ready[-at] = last = a.ready[a.n_ready]
        a.places[last] = at
        a.n_ready -= 1
    else:  # the hole sinks to the bottom, with no unpredictable branch, and the last fills it
        a.size -= 1
        while 2 * at <= a.size:
            prefetch(a.dues, 8 * at)
            prefetch(a.timers, 8 * at)
            child = 2 * at + ((2 * at < a.size) & (a.dues[2 * at + 1] < a.dues[2 * at]))
            _put(a, at, a.timers[child], a.dues[child])
            at = child
        if at <= a.size:
            _rise(a, at, a.timers[a.size + 1], a.dues[a.size + 1])
    a.places[timer] = 0


@inlined
def ready_until(a: Agenda, time: float) -> None:
    while next_due(a) <= time:
        timer = a.timers[1]
        cancel(a, timer)
        make_ready(a, timer)

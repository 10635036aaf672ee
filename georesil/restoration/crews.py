"""Crews at work: the events between one strike of a hazard and the next.

The timeline calls `strike`, `stand_down` and `advance`. Repair orders call the same `advance` on a copy to
score a plan, so they see exactly what will happen unless another hazard strikes.
"""

import numpy as np

from georesil._heap import pop, push
from georesil._jit import inner
from georesil.damage.draws import mix, repair_hours
from georesil.operation.cascade import set_down, settle, solve
from georesil.operation.grid import Grid
from georesil.operation.ledger import HOURS, SAME_TIME_H, note_damage
from georesil.operation.state import State
from georesil.restoration.work import HELD, SOUND, WAITING, WORKING, Work


@inner
def _switch(grid: Grid, work: Work, component: int, down: bool) -> None:
    set_down(grid, work.state, component, down)
    work.switches += 1
    if work.shadowed:
        set_down(grid, work.shadow, component, down)


@inner
def set_time(work: Work, now: float) -> None:
    """Move the clock on."""
    work.state.now = now
    if work.shadowed:
        work.shadow.now = now


@inner
def _end_spell(grid: Grid, work: Work, component: int) -> None:
    log = work.log
    work.busy[work.rules.pool[grid.network[component]]] -= 1
    if log.size < len(log.spells):
        spell = log.spells[log.size]
        spell.row, spell.component, spell.loss = work.state.ledger.sample, component, work.state.loss[-1, 0]
        spell.start_h, spell.end_h = log.started_h[component], work.state.now
        log.size += 1


@inner
def _interrupt(grid: Grid, work: Work, component: int) -> None:
    count, work.working = work.working, 0
    for index in range(count):
        end, job = work.end[index], work.job[index]
        if job == component:
            done_at = max(work.state.now, work.resume_h) - work.paused_h
            work.crew_hours -= end - done_at
        else:
            work.working = push(work.end, work.job, work.working, end, job)
    _end_spell(grid, work, component)


@inner
def tidy_queue(work: Work) -> None:
    """Drop the entries that no longer wait."""
    count, work.queued, work.untidy = work.queued, 0, 0
    for index in range(count):
        if work.status[work.queue[index]] == WAITING:
            work.queue[work.queued] = work.queue[index]
            work.queued += 1
    for pool in range(len(work.cursor)):
        work.cursor[pool] = 0


@inner
def strike(grid: Grid, work: Work, component: int, stops: bool, hours: float) -> None:
    """Damage a component. One that is damaged already keeps the worse state, and its repair starts over."""
    status, network = work.status[component], grid.network[component]
    if status == WORKING:
        _interrupt(grid, work, component)
    if status in (SOUND, HELD):
        work.hours[component] = 0.0
        work.outstanding[network] += 1
        work.held[network] -= status == HELD
        if work.state.ledger.depth >= HOURS:
            note_damage(work.state.ledger, component, True, work.state.now)
    if status != WAITING:
        if work.untidy:
            tidy_queue(work)
        work.status[component] = WAITING
        work.queue[work.queued] = component
        work.queued += 1
        work.waiting[work.rules.pool[network]] += 1
    work.hours[component] = max(work.hours[component], hours)
    work.stale = 1
    if stops:
        _switch(grid, work, component, True)


@inner
def stand_down(work: Work, until_h: float) -> None:
    """Pause all work until a time."""
    if until_h > max(work.state.now, work.resume_h):
        work.paused_h += until_h - max(work.state.now, work.resume_h)
        work.resume_h = until_h
        work.start_after_h = max(work.start_after_h, until_h)


@inner
def _release(grid: Grid, work: Work, component: int) -> None:
    work.held[grid.network[component]] -= 1
    work.status[component] = SOUND
    _switch(grid, work, component, False)


@inner
def _mark_up(grid: Grid, state: State, component: int, up: bool) -> None:
    while component >= 0:
        state.up[component] = up and not (component < grid.first_link and state.blocked[component])
        component = grid.site_next[component]


@inner
def _reconnect(grid: Grid, work: Work, network: int) -> None:
    """Put back what overloads nothing; and everything once the network has no more to repair."""
    state = work.state
    forced, again = work.outstanding[network] == 0, True
    while again and work.held[network]:
        again = False
        for component in range(grid.first_dependency):
            waits = work.status[component] == HELD and grid.network[component] == network
            if waits and (forced or work.refused_at[component] != work.switches):
                _mark_up(grid, state, component, True)
                if forced or solve(grid, state, network, work.log.probe) == 0:
                    _release(grid, work, component)
                    again = True
                else:
                    _mark_up(grid, state, component, False)
                    work.refused_at[component] = work.switches


@inner
def _trip(grid: Grid, work: Work, network: int) -> bool:
    """Turn overloaded nodes into damage, and say whether there were any."""
    mean, sd, distribution, travel = work.rules.trip_repair[network]
    found = False
    for node in range(grid.node_start[network], grid.node_start[network + 1]):
        if work.state.share[node] < 0 and not work.state.down[node]:
            hours = mean + travel / 2
            if work.stream[0]:
                stream = mix(mix(work.stream[0], grid.key[node]), np.uint64(work.trips))
                hours = repair_hours(stream, mean, sd, distribution, travel)
            strike(grid, work, grid.owner[node], True, hours)
            found = True
    work.trips += found
    return found


@inner
def cascade(grid: Grid, work: Work) -> None:
    """Settle the system after components were switched."""
    tripping, again = work.rules.tripping, True
    while again:
        settle(grid, work.state)
        again = False
        for index in range(len(tripping)):
            again |= _trip(grid, work, tripping[index])
    if work.shadowed:
        settle(grid, work.shadow)


@inner
def _finish_repairs(grid: Grid, work: Work) -> None:
    state, tripping, finished = work.state, work.rules.tripping, False
    while work.working and work.end[0] + work.paused_h <= state.now + SAME_TIME_H:
        component, finished = work.job[0], True
        network = grid.network[component]
        work.working = pop(work.end, work.job, work.working)
        work.outstanding[network] -= 1
        _end_spell(grid, work, component)
        if state.ledger.depth >= HOURS:
            note_damage(state.ledger, component, False, state.now)
        work.status[component] = HELD
        work.held[network] += 1
        refusable = work.rules.trip_repair[network, 0] > 0 and component < grid.first_dependency
        if not (refusable and state.down[component]):
            _release(grid, work, component)
    for index in range(len(tripping) if finished else 0):
        _reconnect(grid, work, tripping[index])


@inner
def _must_choose(work: Work) -> bool:
    for pool in range(len(work.crews)):  # noqa: SIM110 (numba has no generator expressions)
        if 0 < work.crews[pool] - work.busy[pool] < work.waiting[pool]:
            return True
    return False


@inner
def _start_repairs(grid: Grid, work: Work) -> None:
    for pool in range(len(work.crews)):
        while work.waiting[pool] and work.busy[pool] < work.crews[pool]:
            component = work.queue[work.cursor[pool]]
            work.cursor[pool] += 1
            if work.status[component] == WAITING and work.rules.pool[grid.network[component]] == pool:
                work.status[component] = WORKING
                work.waiting[pool] -= 1
                work.busy[pool] += 1
                work.crew_hours += work.hours[component]
                end = work.state.now - work.paused_h + work.hours[component]
                work.working = push(work.end, work.job, work.working, end, component)
                work.log.started_h[component] = work.state.now
                work.untidy = 1


@inner
def _next_event(work: Work) -> float:
    time = min(work.state.next_expiry, work.rules.shift_h[work.shift])
    if work.shadowed:
        time = min(time, work.shadow.next_expiry)
    if work.start_after_h > work.state.now:
        time = min(time, work.start_after_h)
    if work.working and work.end[0] + work.paused_h <= time + SAME_TIME_H:
        time = work.end[0] + work.paused_h  # supply that returns just as a backup ends is in time
    return max(time, work.state.now)


@inner
def advance(grid: Grid, work: Work, until_h: float, ask: bool) -> bool:
    """Run the events up to and at `until_h`, where no repair starts yet, and return True.

    With `ask`, return False instead as soon as crews must choose from a queue that is stale.
    """
    rules, state = work.rules, work.state
    while state.now < until_h:
        while rules.shift_h[work.shift] <= state.now:
            work.crews[rules.shift_pool[work.shift]] = rules.shift_count[work.shift]
            work.shift += 1
        if state.now >= work.start_after_h:
            if ask and work.stale and _must_choose(work):
                return False
            _start_repairs(grid, work)
        time = _next_event(work)
        if time > until_h or time == np.inf:
            set_time(work, until_h)
            break
        set_time(work, time)
        _finish_repairs(grid, work)
        cascade(grid, work)
        work.switches += len(grid.supplier) > 0  # a cascade between networks switches nodes too
    return True

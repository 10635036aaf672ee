"""The cascade within and between networks, which settles instantly at the greatest fixed point.

Callers switch components with `set_down`, then call `settle`. Only settled states count: backups start to
run, and losses are recorded, after the cascade has ended.
"""

import numpy as np

from georesil._arrays import Floats
from georesil._jit import call_at, inner
from georesil.operation.connectivity import reconnect
from georesil.operation.grid import WHOLE, Grid
from georesil.operation.ledger import HOURS, OFF, note_level, note_loss, note_stop
from georesil.operation.state import State, deliver, drain, enlist, touch

_NOISE = 1e-9  # in a solver's share of a demand


@inner
def set_down(grid: Grid, state: State, component: int, down: bool) -> None:
    """Stop a component with the rest of its site, or put them back in service."""
    switched = state.bench.switched
    while component >= 0:
        if state.down[component] != down:
            state.down[component], state.up[component] = down, not down
            network = grid.network[component]
            if component < grid.first_link:
                state.up[component] &= not state.blocked[component]
                enlist(switched, network, component)
                if state.ledger.depth >= HOURS:
                    note_stop(state.ledger, component, down, state.now)
            elif component < grid.first_dependency:
                enlist(switched, network, grid.tail[component - grid.first_link])
                enlist(switched, network, grid.head[component - grid.first_link])
            else:
                touch(grid, state, grid.supplier[component - grid.first_dependency])
        component = grid.site_next[component]


@inner
def set_needed(grid: Grid, state: State, dependency: int, needed: bool) -> None:
    """Make a dependency count, or not."""
    if state.needed[dependency] != needed:
        state.needed[dependency] = needed
        touch(grid, state, grid.supplier[dependency])


@inner
def solve(grid: Grid, state: State, network: int, flow: Floats) -> int:
    """Run a network's model on what is up, into `bench.share`. Return the number of overloaded nodes."""
    bench = state.bench
    nodes = slice(grid.node_start[network], grid.node_start[network + 1])
    links = slice(grid.link_start[network], grid.link_start[network + 1])
    data = bench.model_data[network]
    arguments = (data, state.up[nodes], state.up[links], bench.share[nodes], flow[nodes], flow[links])
    return call_at(bench.model[network], arguments)


@inner
def _update(grid: Grid, state: State, network: int) -> None:
    bench = state.bench
    if bench.switched.size[network] == 0 or state.ignored[network]:
        drain(bench.switched, network)
        return
    if bench.model[network] == 0:
        reconnect(grid, state, network)
        return
    drain(bench.switched, network)
    solve(grid, state, network, bench.flow)
    bench.solved[network] = True
    for node in range(grid.node_start[network], grid.node_start[network + 1]):
        share = bench.share[node]
        deliver(grid, state, node, grid.base[node] if abs(share - grid.base[node]) < _NOISE else share)


@inner
def _met(grid: Grid, state: State, node: int) -> float:
    share = max(state.share[node], 0.0)
    if grid.reserve_h[node] > 0 and state.reserve_end[node] > state.now:
        return max(share, grid.base[node])
    return share


@inner
def level(grid: Grid, node: int, met: float) -> float:
    """Return the share of its normal service that a node gets when this much of its demand is met."""
    return min(met / grid.base[node], 1.0) if grid.base[node] > 0 else met


@inner
def _supplied(grid: Grid, state: State, dependency: int) -> bool:
    supplier = grid.supplier[dependency]
    enough = level(grid, supplier, _met(grid, state, supplier)) >= grid.min_service[dependency]
    return enough and not state.down[grid.first_dependency + dependency]


@inner
def _lacks_supply(grid: Grid, state: State, node: int) -> bool:
    need, wanted, held = -1, False, False
    for arc in range(grid.draws_on.first[node], grid.draws_on.first[node + 1]):
        dependency = grid.draws_on.link[arc]
        if grid.need[dependency] != need:
            if wanted and not held:
                return True
            need, wanted, held = grid.need[dependency], False, False
        wanted |= state.needed[dependency]
        on_backup = grid.backup_h[dependency] > 0 and state.backup_end[dependency] > state.now
        held = held or on_backup or _supplied(grid, state, dependency)
    return wanted and not held


@inner
def _set_blocked(grid: Grid, state: State, node: int, blocked: bool) -> None:
    if state.blocked[node] != blocked:
        state.blocked[node] = blocked
        if not state.down[node]:
            state.up[node] = not blocked
            enlist(state.bench.switched, grid.network[node], node)


@inner
def _restart(grid: Grid, state: State, stage: int) -> None:
    """Suppose that networks which feed each other all have their supply, so that they can start together."""
    for index in range(grid.stage_start[stage], grid.stage_start[stage + 1]):
        network = grid.staged[index]
        for place in range(len(grid.dependents)):
            node = grid.dependents[place]
            if grid.network[node] == network and state.blocked[node]:
                _set_blocked(grid, state, node, False)
                enlist(state.bench.doubted, network, node)
        _update(grid, state, network)


@inner
def _unsettled(grid: Grid, state: State, stage: int) -> bool:
    for index in range(grid.stage_start[stage], grid.stage_start[stage + 1]):
        network = grid.staged[index]
        if state.bench.switched.size[network] or state.bench.doubted.size[network]:
            return True
    return False


@inner
def _settle_stage(grid: Grid, state: State, stage: int) -> None:
    cyclic = grid.cyclic[stage]
    if cyclic and _unsettled(grid, state, stage):
        _restart(grid, state, stage)
    while _unsettled(grid, state, stage):
        for index in range(grid.stage_start[stage], grid.stage_start[stage + 1]):
            network = grid.staged[index]
            for place in drain(state.bench.doubted, network):
                node = state.bench.doubted.items[place]
                # In a cycle nodes only drop out, so this ends even if a failure relieves an overload.
                if not (cyclic and state.blocked[node]):
                    _set_blocked(grid, state, node, _lacks_supply(grid, state, node))
            _update(grid, state, network)


@inner
def _countdown(state: State, end: float, supplied: bool, hours: float) -> float:
    """Return when a store that lasts `hours` runs out. It is full again as soon as it is supplied."""
    if supplied:
        return np.inf
    if end == np.inf:
        end = state.now + hours
        state.next_expiry = min(state.next_expiry, end)
    return end


@inner
def _commit_node(grid: Grid, state: State, node: int) -> bool:
    if grid.reserve_h[node] > 0:
        full = state.share[node] >= grid.base[node] > 0
        state.reserve_end[node] = _countdown(state, state.reserve_end[node], full, grid.reserve_h[node])
    for arc in range(grid.supplies.first[node], grid.supplies.first[node + 1]):
        link = grid.supplies.link[arc]
        if grid.backup_h[link] > 0:
            supplied = _supplied(grid, state, link)
            state.backup_end[link] = _countdown(state, state.backup_end[link], supplied, grid.backup_h[link])
    before, after = state.met[node], _met(grid, state, node)
    if before == after:
        return False
    state.met[node] = after
    lost, worth, network = state.lost, grid.worth, grid.network[node]
    lost[network, 0] += int(worth[node, 0] * before) - int(worth[node, 0] * after)
    before, after = level(grid, node, before), level(grid, node, after)
    for metric in range(1, 3):
        lost[network, metric] += int(worth[node, metric] * before) - int(worth[node, metric] * after)
    if state.ledger.depth >= HOURS:
        note_level(state.ledger, node, before, after, state.now)
    return True


@inner
def account(grid: Grid, state: State) -> None:
    """Count the loss that has held until now, and take up the present one."""
    if state.now > state.loss_since:
        state.aimed_impact += state.aimed_loss * (state.now - state.loss_since)
        if state.ledger.depth != OFF:
            note_loss(state.ledger, state.loss, state.loss_since, state.now)
        state.loss_since = state.now
    networks, aimed = len(grid.blend), 0.0
    for metric in range(3):
        overall = 0.0
        for network in range(networks):
            loss = state.lost[network, metric] / WHOLE
            loss = 0.0 if loss < 1e-11 else 1.0 if loss > 1 - 1e-11 else loss
            state.loss[network, metric] = loss
            overall += grid.blend[network, metric] * loss
            aimed += state.aim[network, metric] * loss
        state.loss[networks, metric] = overall
    state.aimed_loss = aimed


@inner
def _expire(grid: Grid, state: State) -> None:
    state.next_expiry = np.inf
    for index in range(len(grid.supplier) + len(grid.reserved)):
        if index < len(grid.supplier):
            ends, place, node = state.backup_end, index, grid.supplier[index]
        else:
            place = node = grid.reserved[index - len(grid.supplier)]
            ends = state.reserve_end
        if ends[place] > state.now:
            state.next_expiry = min(state.next_expiry, ends[place])
        elif ends[place] > -np.inf:
            ends[place] = -np.inf
            touch(grid, state, node)


@inner
def _note_flows(grid: Grid, state: State, network: int) -> None:
    peak, flow = state.ledger.peak_flow, state.bench.flow
    for node in range(grid.node_start[network], grid.node_start[network + 1]):
        peak[node] = max(peak[node], flow[node])
    for link in range(grid.link_start[network], grid.link_start[network + 1]):
        peak[link] = max(peak[link], abs(flow[link]))


@inner
def settle(grid: Grid, state: State) -> None:
    """Let the backups that are due run out, cascade, and record the outcome."""
    if state.now >= state.next_expiry:
        _expire(grid, state)
    for stage in range(len(grid.cyclic)):
        _settle_stage(grid, state, stage)
    changed = False
    for place in drain(state.bench.touched, 0):
        changed |= _commit_node(grid, state, state.bench.touched.items[place])
    if changed:
        account(grid, state)
    for network in range(len(grid.blend)):
        if state.bench.solved[network] and state.ledger.depth >= HOURS:
            _note_flows(grid, state, network)
        state.bench.solved[network] = False

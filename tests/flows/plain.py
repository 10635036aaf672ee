"""The plan of one step as Goldbeck et al. write it (Eq. 14 to 29): the reference for the fast solver.

Every path, link and asset has its variables in every period, and HiGHS gets the whole matrix at once.
It shares the `Problem` with the fast solver, and nothing else.
"""

import highspy
import numpy as np
from scipy.sparse import coo_array

from georesil.flows.problem import DETOUR_WEIGHT, REPAIR_REWARD, TRAVELLERS


class Plain:
    """Builds the programme. `solve` returns its objective."""

    def __init__(self, problem, step, state):
        self.problem, self.step, self.state = problem, step, state
        self.columns, self.rows, self.entries, self.constant = [], [], [], 0.0
        self.width = self.height = 0
        self._assets()
        self._crews()
        self._commodities()
        self._journeys()

    def variables(self, shape, upper, cost=0.0, lower=0.0):
        self.columns.append([np.broadcast_to(v, shape).ravel() for v in (cost, lower, upper)])
        self.width += int(np.prod(shape))
        return np.arange(self.width - int(np.prod(shape)), self.width).reshape(shape)

    def constraints(self, shape, lower, upper, *terms):
        self.rows.append([np.broadcast_to(v, shape).ravel() for v in (lower, upper)])
        self.height += int(np.prod(shape))
        rows = np.arange(self.height - int(np.prod(shape)), self.height).reshape(shape)
        for columns, values in terms:
            self.add(rows, columns, values)
        return rows

    def add(self, rows, columns, values):
        self.entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def at_most(self, small, large, factor=1.0):
        self.constraints(small.shape, -np.inf, 0.0, (small, 1.0), (large, -factor))

    def capacity(self, items, asset, user):
        whole = self.problem.assets.operability(self.state.condition)[asset] == 1
        return np.where(whole, items.capacity[user], items.impaired[user])

    def _assets(self):
        assets, now, periods = self.problem.assets, self.state.condition, self.problem.periods
        shape, first = (periods, len(now)), np.arange(periods)[:, None] == 0
        # 19 to 21
        condition = self.variables(shape, np.where(first, now, 1.0), -REPAIR_REWARD * (now < 1), now)
        self.repair = self.variables((periods - 1, len(now)), 1.0)
        terms = (condition[1:], 1.0), (condition[:-1], -1.0), (self.repair, -1.0)
        self.constraints(self.repair.shape, 0.0, 0.0, *terms)
        operability, self.use = self.variables(shape, 1.0), self.variables(shape, 1.0)
        self.at_most(operability, condition)
        self.at_most(self.use, operability)  # 28
        for level in (operability, self.use):  # 22 and 23
            for whole in np.unique(assets.logic[:, 0]):
                parts = assets.logic[assets.logic[:, 0] == whole, 1]
                if assets.parallel[whole]:
                    rows = self.constraints((periods, 1), -np.inf, 0.0, (level[:, [whole]], 1.0))
                    self.add(rows, level[:, parts], -1.0)
                else:
                    self.at_most(level[:, [whole] * len(parts)], level[:, parts])

    def _crews(self):
        crews, state, (spans, assets) = self.problem.crews, self.state, self.repair.shape
        working = crews.working[self.step : self.step + spans, None]
        pace = working / np.where(state.condition < 1, state.work, np.inf)
        self.sent = self.variables((spans, len(crews.asset)), 1.0)
        present = np.tile(~np.isin(np.arange(assets), crews.asset), (spans, 1)).astype(float)
        present[: len(state.crews_arriving)] += state.crews_arriving[:spans]
        rows = self.constraints((spans, assets), -np.inf, pace * present, (self.repair, 1.0))
        leaves, route = np.nonzero(np.arange(spans)[:, None] + crews.lag < spans)
        there = leaves + crews.lag[route], crews.asset[route]
        self.add(rows[there], self.sent[leaves, route], -pace[there])
        count = crews.on_duty[self.step : self.step + spans]
        self.add(self.constraints(count.shape, -np.inf, count)[:, crews.depot], self.sent, 1.0)

    def _commodities(self):
        flows, assets, periods = self.problem.activities, self.problem.assets, self.problem.periods
        demand = flows.demand.weights[self.step : self.step + periods] @ flows.demand.amounts
        upper, cost = np.tile(flows.capacity, (periods, 1)), flows.cost.copy()  # 24 and 25
        upper[:, flows.deliveries] = demand  # 16
        cost[flows.deliveries] -= flows.value
        self.constant += (demand * flows.value).sum()
        self.flow = flow = self.variables(upper.shape, upper, cost)
        asset, user = assets.activity_uses.T
        self.at_most(flow[:, user], self.use[:, asset], self.capacity(flows, asset, user))  # 26 and 27
        tied, delivery = flows.ties.T
        self.at_most(flow[:, tied], flow[:, flows.deliveries[delivery]], 1 / demand[:, delivery])
        arriving = np.zeros((periods, flows.nodes))
        arriving[: len(self.state.arriving)] = self.state.arriving
        balance = self.constraints(arriving.shape, -arriving, 0.0)  # 29
        takes = flows.tail >= 0
        self.add(balance[:, flows.tail[takes]], flow[:, takes], -flows.draw[takes])
        leaves, gives = np.nonzero((np.arange(periods)[:, None] + flows.lag < periods) & (flows.head >= 0))
        self.add(balance[leaves + flows.lag[gives], flows.head[gives]], flow[leaves, gives], 1.0)
        self.add(balance[:, assets.use_inputs[:, 1]], self.use[:, assets.use_inputs[:, 0]], -1.0)
        self.add(balance[:-1, assets.repair_inputs[:, 1]], self.repair[:, assets.repair_inputs[:, 0]], -1.0)

    def _journeys(self):
        journeys, periods, routes = self.problem.journeys, self.problem.periods, self.problem.journeys.routes
        demand = journeys.demand.weights[self.step : self.step + periods] @ journeys.demand.amounts
        new = np.zeros(np.count_nonzero(demand), TRAVELLERS)
        new["step"], new["pair"] = np.nonzero(demand)
        new["leg"], new["amount"] = new["pair"], demand[demand != 0]
        groups = np.concatenate([new, self.state.travellers[self.state.travellers["step"] < periods]])
        group, path = _expand(routes.first, groups["leg"])
        value, direct = journeys.value[groups["pair"]], routes.cost[routes.first[groups["pair"]]]
        quality = direct[group] / (groups["spent"][group] + routes.cost[path])
        cost = routes.cost[path] - value[group] + DETOUR_WEIGHT * value[group] * (1 - quality)
        self.constant += value @ groups["amount"]
        path_flow = self.variables(path.shape, np.inf, cost)
        self.add(self.constraints(groups.shape, -np.inf, groups["amount"])[group], path_flow, 1.0)  # 17
        arcs = len(journeys.capacity)
        self.load = self.variables((periods, arcs), journeys.capacity)  # 24
        rows = self.constraints(self.load.shape, 0.0, 0.0, (self.load, -1.0)).ravel()  # 18
        column, at = _expand(routes.start, path)
        cell = groups["step"][group[column]] * arcs + routes.cells[at]
        self.add(rows[cell[cell < len(rows)]], path_flow[column[cell < len(rows)]], 1.0)
        asset, user = self.problem.assets.arc_uses.T
        self.at_most(self.load[:, user], self.use[:, asset], self.capacity(journeys, asset, user))  # 26

    def hold(self, columns, values):
        """Keep some variables at given values, to within rounding."""
        self.constraints(columns.shape, values - 1e-6, values + 1e-6, (columns, 1.0))

    def solve(self, seconds=np.inf):
        """Return the objective, or None if the time runs out."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = coo_array((values, (rows, columns)), shape=(self.height, self.width)).tocsc()
        vectors = [
            np.concatenate(part) for side in (self.columns, self.rows) for part in zip(*side, strict=True)
        ]
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "time_limit": float(seconds)}.items():
            highs.setOptionValue(name, value)
        packed = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        head = self.width, self.height, matrix.nnz, 1, 1, self.constant
        highs.passModel(*head, *vectors, *packed, np.zeros(self.width, np.int32))
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            return None
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue()


def _expand(offsets, items):
    """Return, for each member of each item's range, the item's position and the member."""
    counts = offsets[items + 1] - offsets[items]
    owner = np.repeat(np.arange(len(items)), counts)
    return owner, offsets[items][owner] + np.arange(counts.sum()) - (np.cumsum(counts) - counts)[owner]

"""Our amounts against the paper's flow network, and its two theorems on that network's extreme optima."""

import networkx as nx
import numpy as np
import pytest

import opt
from tests.problems.freight.cases import network_optimum, with_whole_volumes


def solved(seed, method):
    case = with_whole_volumes(seed)
    result = opt.solve(
        case, method, seed=seed, **({"max_evaluations": 300} if method == "search" else {"time_limit": 60})
    )
    containers = result.breakdown["containers"]
    return case, result, *network_optimum(case, np.array(result.solution.orders) > 0, containers)


@pytest.mark.parametrize(("seed", "method"), [*((seed, "search") for seed in range(30)), (0, "highs"), (1, "cbc")])
def test_the_amounts_are_a_least_cost_flow_for_their_setups_and_containers(seed, method):
    _, result, cost, _ = solved(seed, method)
    assert result.breakdown["holding_cost"] + result.breakdown["purchase_cost"] == pytest.approx(cost)


@pytest.mark.parametrize("seed", range(8))
def test_theorems_1_and_2(seed):
    case, result, _, flow = solved(seed, "highs" if seed < 3 else "search")
    partial = [flow["source"][t] % case.container_capacity > 0 for t in range(case.periods)]
    for i in range(len(case.products)):
        since_empty = 0
        for t in range(case.periods):
            since_empty += partial[t] and flow[t].get((i, t), 0) > 0
            assert since_empty <= 1  # Theorem 1
            since_empty *= flow[i, t].get((i, t + 1), 0) > 0
    individual = nx.Graph((a, b) for a in flow if a != "source" for b, volume in flow[a].items() if volume > 0)
    assert nx.is_forest(individual)  # Theorem 2
    assert sum(partial) < np.count_nonzero(result.breakdown["containers"])  # so the capacities did bind

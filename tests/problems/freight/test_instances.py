import hashlib
import json

import numpy as np
import pytest

import opt


@pytest.mark.parametrize(
    ("suite", "count", "checksum"),
    [("freight-small", 216, "1a21f3b9bd561ef8"), ("freight-large", 324, "4122b22a1416e985")],
)
def test_a_suite_and_seed_name_the_same_instances_for_good(suite, count, checksum):
    """Published results rest on these. If one changes, mend the generator and not the checksum."""
    content = [
        [c.name, c.container_capacity, c.container_cost, [(p.demand, p.volume, p.setup_cost) for p in c.products]]
        for c in opt.generate(suite)
    ]
    assert len({name for name, *_ in content}) == count
    assert hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16] == checksum


def test_the_generator_follows_the_papers_design():
    (case,) = opt.generate(
        "freight", params={"products": 60, "periods": 2000, "container_capacity": 300, "freight_rate": 6}
    )
    assert (case.container_capacity, case.container_cost) == (300, 1800)
    kinds = set()
    for product in case.products:
        mean, upper = np.percentile(product.demand, [50, 84.13])  # which cutting at 0 leaves alone
        assert 22 < mean < 110
        assert 0 < product.volume <= 5
        kinds.add((round((2 * product.setup_cost / mean) ** 0.5), round(mean / (upper - mean) / 4)))
    assert kinds == {(supply, steady) for supply in (1, 3, 6) for steady in (0, 1)}


def test_the_command_prints_and_draws_a_plan(lotbench, tmp_path):
    lotbench("generate", "freight", "--output", ".", "--param", "products=12", "--param", "periods=6")
    done = lotbench("solve", "m12t06w200f3-0.json", "--time-limit", 0.5, "--plot", "plan.svg", "--output", "plan.json")
    assert all(text in done.stdout for text in ("unavoidable freight", "Containers", "Fill", "P12"))
    assert "3 others" in (tmp_path / "plan.svg").read_text()
    assert lotbench("check", "m12t06w200f3-0.json", "plan.json").returncode == 0

import hashlib
import json

import opt


def test_the_suite_follows_tables_2_and_3_and_is_the_same_for_good():
    """Published results rest on the checksum. If it changes, mend the generator and not the checksum."""
    suite = opt.generate("assembly-paper")
    assert len({case.name for case in suite}) == 40
    assert all(6 <= case.periods <= 20 and 5 <= len(case.components) <= 30 for case in suite)
    for structure, alpha, h in ((1, 1, 1), (2, 10, 1), (3, 1, 7), (4, 10, 7)):
        ten = [case for case in suite if case.name.startswith(f"s{structure}")]
        assert len(ten) == 10
        assert {cost for case in ten for cost in case.setup_cost} == set(range(alpha, alpha + 6))
        assert {c.holding_cost for case in ten for c in case.components} == set(range(h, h + 6))
    assert len({c.lead_time_pmf for case in suite for c in case.components}) == 3
    assert (
        hashlib.sha256(json.dumps([case.to_dict() for case in suite]).encode()).hexdigest()[:16] == "4dc2d51183417852"
    )


def test_the_command_prints_draws_and_exports_a_plan(lotbench, tmp_path):
    example = "assembly/two-components", "--set", "demand.2=0"
    done = lotbench("solve", *example, "--plot", "plan.svg", "--output", "plan.json")
    assert all(text in done.stdout for text in ("optimal", "tardiness cost", "On time", "C2"))
    assert "Chance of being on time" in (tmp_path / "plan.svg").read_text()
    assert json.loads((tmp_path / "plan.json").read_text())["start"][1] is None
    assert lotbench("check", *example, "plan.json").returncode == 0
    assert lotbench("export", *example, "--output", "model.lp").returncode == 0

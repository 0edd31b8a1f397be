import hashlib
import json
from collections import Counter

import pytest

import opt

SEVEN_ROWS = "3\n3\n2 4 2\n3 2 6\n4 3 5\n2 5 3\n10\n"


def surplus(case):
    supply = sum(case.periods // s.min_interval * s.capacity for s in case.suppliers)
    return supply - sum(-(-case.periods // d.max_interval) * d.quantity for d in case.demanders)


@pytest.mark.parametrize(
    ("suite", "arguments", "checksum"),
    [
        ("cyclic-easy", {}, "6871d7f9e952db6c"),
        ("cyclic-hard", {}, "ec06b100946fd58c"),
        ("cyclic-hard", {"seed": 7}, "919af564e2c309b1"),
        ("cyclic", {"params": {"demanders": 40, "suppliers": 8, "hard": True}}, "c4aff8a9e8b32e99"),
    ],
)
def test_a_suite_and_seed_name_the_same_instances_for_good(suite, arguments, checksum):
    """Published results rest on these. If one changes, mend the generator and not the checksum."""
    content = [
        [
            c.name,
            c.periods,
            [(d.max_interval, d.quantity) for d in c.demanders],
            [(s.min_interval, s.capacity) for s in c.suppliers],
        ]
        for c in opt.generate(suite, **arguments)
    ]
    assert hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16] == checksum


def test_the_suites_follow_the_papers_design():
    easy, hard = opt.generate("cyclic-easy"), opt.generate("cyclic-hard")
    sizes = [f"d{n:02}s{n:02}t{t:03}" for n in (2, 6, 20, 60) for t in (10, 30, 100)]
    assert Counter(case.name[:10] for case in easy) == dict.fromkeys(sizes, 10)
    sizes = ["d06s06t030", "d06s06t100", "d10s10t010", "d10s10t030", "d10s10t100"]
    assert Counter(case.name[:10] for case in hard) == dict.fromkeys(sizes, 10)
    assert len({case.name for case in easy + hard}) == 170
    assert min(map(surplus, easy)) >= 0
    assert set(map(surplus, hard)) <= set(range(11))
    assert {d.max_interval for case in easy for d in case.demanders} == set(range(2, 10))
    assert {s.capacity for case in easy for s in case.suppliers} == set(range(1, 10))


def test_a_part_of_a_suite_holds_the_suites_own_instances():
    whole = opt.generate("cyclic-hard")
    assert opt.generate("cyclic-hard", count=7) == whole[:7]
    assert opt.generate("cyclic-hard", params={"periods": 100}) == [case for case in whole if case.periods == 100]
    with pytest.raises(opt.InputError, match="periods: the suite has 30, 100, 10, not 50"):
        opt.generate("cyclic-hard", params={"periods": 50})


@pytest.mark.parametrize(("demanders", "suppliers", "periods"), [(1, 1, 1), (3, 2, 5), (40, 8, 30), (5, 50, 200)])
def test_any_size(demanders, suppliers, periods):
    (case,) = opt.generate(
        "cyclic", params={"demanders": demanders, "suppliers": suppliers, "periods": periods, "hard": True}
    )
    assert (len(case.demanders), len(case.suppliers), case.periods) == (demanders, suppliers, periods)
    assert 0 <= surplus(case) <= 10


def test_an_impossible_size_is_refused():
    with pytest.raises(opt.InputError, match="no feasible instance"):
        opt.generate("cyclic", params={"demanders": 60, "suppliers": 1})


def test_the_seven_row_format_both_ways(tmp_path, caplog):
    path, first = tmp_path / "illustrative-1.txt", opt.load("cyclic/illustrative-1")
    opt.save(first, path)
    assert path.read_text() == SEVEN_ROWS
    assert not caplog.text
    path.write_bytes(SEVEN_ROWS.replace(" ", "\t").replace("\n", " \r\n\r\n").encode("utf-16"))
    assert opt.load(path) == first
    opt.save(opt.load(first, overrides={"peak_weight": 2}), path)
    assert "cannot hold all of peak_weight" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("10\n", "", "seven rows"),
        ("2 4 2", "2 4", r"line 3 \(DQ\): there are 2 numbers, and there should be 3"),
        ("4 3 5", "4 3.5 5", r'line 5 \(SQ\): "3.5"'),
        ("3 2 6", "3 2 11", "demanders.D3.max_interval: should be at most the cycle's 10 periods, not 11"),
    ],
)
def test_bad_rows_are_named(tmp_path, old, new, message):
    (tmp_path / "bad.txt").write_text(SEVEN_ROWS.replace(old, new))
    with pytest.raises(opt.InputError, match=f"bad.txt: .*{message}"):
        opt.load(tmp_path / "bad.txt")

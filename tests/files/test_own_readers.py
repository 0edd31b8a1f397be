"""A benchmark's own files: its instances through a reader, and its published values as CSV."""

import pytest

import opt
from opt.library.published import read_published


class Pile(opt.Instance):
    sizes: list[int]


class Heap(opt.Instance):
    sizes: list[int]


class Pick(opt.Solution):
    item: int


def register(name, kind, reader):
    def check(pile, pick):
        return opt.Verdict(True, pile.sizes[pick.item])

    methods = {"first": lambda pile, run: {"item": 0}}
    fields = {"instance_type": kind, "solution_type": Pick, "checker": check, "methods": methods, "reader": reader}
    opt.register(opt.Problem(name=name, **fields))


def read_pile(path):
    return Pile(sizes=[int(word) for word in path.read_text().split("pile")[1].split()])


@pytest.fixture(autouse=True)
def problems(monkeypatch, tmp_path):
    monkeypatch.setattr("opt.core.lookup._registered", {})
    monkeypatch.chdir(tmp_path)
    register("pile", Pile, read_pile)
    register("heap", Heap, None)


@pytest.mark.parametrize("name", ["p1.txt", "p1.csv", "p1", "p1.mps", "p1.json"])
def test_the_named_problems_reader_takes_any_suffix_and_the_name_is_the_files(name, tmp_path):
    (tmp_path / name).write_text("pile 4 2")
    assert opt.load(name, problem="pile") == Pile(name="p1", sizes=[4, 2])


def test_our_own_formats_still_open_and_a_lone_reader_needs_no_name(tmp_path):
    for name in ("a.json", "a.xlsx"):
        opt.save(pile := Pile(name="kept", sizes=[3]), name)
        assert opt.load(name, problem="pile") == opt.load(name) == pile
    opt.save(cyclic := opt.load("cyclic/illustrative-1"), "cyclic.txt")
    (tmp_path / "p.txt").write_text("pile 4 2")
    assert (opt.load("p.txt").problem, opt.load("cyclic.txt").periods) == ("pile", cyclic.periods)
    register("heap", Heap, lambda path: {"name": "own", "sizes": [1]})
    (tmp_path / "theirs.json").write_text('{"sizes": [7]}')
    assert opt.load("theirs.json", problem="heap").sizes == [1]
    assert opt.load("p.txt", problem="heap").name == "own"
    with pytest.raises(opt.InputError, match="can be read as pile or as heap"):
        opt.load("p.txt")


def test_a_fault_names_the_file_and_the_line_of_the_reader(tmp_path):
    (tmp_path / "p.txt").write_text("pile 4 two")
    with pytest.raises(opt.InputError, match=r"p.txt: the reader raised ValueError.*test_own_readers.py, line"):
        opt.load("p.txt", problem="pile")
    with pytest.raises(opt.InputError, match="give the problem a `reader`"):
        opt.load("p.txt", problem="heap")


def test_published_values_as_csv_are_references_and_are_kept(tmp_path):
    (tmp_path / "known.csv").write_text("Instance;Best;Bound\na;2;2\nb;2,5;1\nc;-;\n")
    assert [entry[:2] for entry in read_published(tmp_path / "known.csv").values()] == [(2, 2), (2.5, 1), (None, None)]
    piles = [Pile(name=name, sizes=[4, 2]) for name in "abc"]
    table = opt.compare(piles, ["first"], known="known.csv", workers=1, output="out").table
    assert table["reference"].tolist() == [2, 2.5, 4]
    assert table["reference_kind"][0] == "published optimum, not checked here"
    assert (tmp_path / "out/replication/known.csv").is_file()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instance,best,bound\na,2,3\n", "Are they swapped"),
        ("instance,best\na,2\na,3\n", "row 3"),
        ("instance,best\na,two\n", "row 2"),
        ("instance,best\na,2\nB.txt,2\n", 'the instance is called "b"'),
        ("name,best\na,2\n", "needs the columns"),
    ],
)
def test_faulty_published_values_are_refused(text, cause, tmp_path):
    (tmp_path / "known.csv").write_text(text)
    with pytest.raises(opt.InputError, match=cause):
        opt.compare([Pile(name=name, sizes=[1]) for name in "ab"], ["first"], known="known.csv")

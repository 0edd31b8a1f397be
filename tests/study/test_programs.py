"""A program in any language as a method, and the files that a method uses."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import opt

pytestmark = pytest.mark.processes

CASE = "freight/wagner-whitin"
C_PROGRAM = r"""
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Orders every `step` periods, for each step down to LEAST. It never flushes its output. */
int main(int count, char **words) {
    static char text[1 << 16];
    double demand[12];
    FILE *file = fopen(words[1], "r");
    if (!file || !fread(text, 1, sizeof text - 1, file)) return 3;
    char *at = strchr(strstr(text, "\"demand\""), '[');
    for (int t = 0; t < 12; t++) demand[t] = strtod(at + 1, &at);
    printf("seed %s, for %s s\n", words[3], words[2]);
    for (int step = atoi(words[4]); step >= LEAST; step /= 2) {
        printf("{\"orders\": [[");
        for (int t = 0; t < 12; t++) {
            double order = 0;
            for (int u = t; t % step == 0 && u < t + step && u < 12; u++) order += demand[u];
            printf("%s%g", t ? ", " : "", order);
        }
        printf("]]}\n");
    }
    printf("{\"bound\": 100}\n");
}
"""
STUDY = f"""
time_limit = 20
instances = ["{CASE}"]

[[methods]]
name = "steps"
command = ["./steps", "{{instance}}", "{{seconds}}", "{{seed}}", "{{step}}"]
params = {{ step = 12 }}
"""
PRELUDE = """
import json, os, subprocess, sys, time
demand = json.load(open(sys.argv[1]))["products"][0]["demand"]
GOOD, POOR = json.dumps({"orders": [demand]}), json.dumps({"orders": [[sum(demand)] + [0] * 11]})
"""


def every(step):
    instance = opt.load(CASE)
    demand = instance.products[0].demand
    orders = [sum(demand[t : t + step]) * (t % step == 0) for t in range(12)]
    return opt.check(instance, {"orders": [orders]}).objective


def compile_into(folder, least):
    if not (compiler := shutil.which("cc")):
        pytest.skip("needs a C compiler")
    folder.mkdir(exist_ok=True)
    command = [compiler, f"-DLEAST={least}", "-x", "c", "-o", folder / "steps", "-"]
    subprocess.run(command, input=C_PROGRAM, text=True, check=True)
    (folder / "study.toml").write_text(STUDY)


def script(name, text, *words, **fields):
    Path(f"{name}.py").write_text(PRELUDE + text)
    command = [sys.executable, "-u", f"{name}.py", "{instance}", *words]
    return {"name": name, "command": command, "files": [f"{name}.py"], **fields}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_c_program_is_traced_runs_again_once_recompiled_and_is_replicated(lotbench, tmp_path):
    def run(study="lab/study.toml", output="out"):
        done = lotbench("study", "run", study, "--output", output, "--no-figures")
        assert done.returncode == 0, done.stderr
        return opt.open_study(output).result("wagner-whitin", "steps")

    compile_into(tmp_path / "lab", least=6)
    first = run()
    assert [point.objective for point in first.trace if point.bound is None] == [every(12), every(6)]
    assert (first.status, first.bound, first.bound_kind) == ("feasible", 100, "claimed")
    assert run().seconds == first.seconds
    compile_into(tmp_path / "lab", least=3)
    assert run().objective == every(3) < every(6)
    shutil.rmtree("lab")
    assert run("out/replication/study.toml", "again").objective == every(3)


def test_a_program_travels_to_a_cluster(cluster, tmp_path):
    from opt.study.design import read_design
    from opt.study.running import run_study

    compile_into(tmp_path / "lab", least=3)
    design = read_design("lab/study.toml", {})
    shutil.rmtree("lab")  # so the workers have only what is sent
    run_study(design, tmp_path / "out", scheduler=cluster[0])
    assert opt.open_study("out").table["objective"].tolist() == [every(3)]


def test_programs_are_held_to_the_limit_and_to_the_checker():
    methods = [
        script("endless", "print(POOR); time.sleep(60); print(GOOD)"),
        script("failing", "print(GOOD); sys.exit('out of cheese')"),
        script("wrong", "print(json.dumps({'orders': [[0] * 12]}))"),
        script("boasting", "print(GOOD); print(json.dumps({'bound': 5000}))"),
        script("silent", "print(GOOD, file=sys.stderr); print({'orders': [demand]})"),
        script("unended", "sys.stdout.write(GOOD)"),
        script(
            "leaving", "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(9)']); print('9%\\r' + GOOD)"
        ),
        script("flooding", "print(GOOD)\nwhile True: print(POOR)"),
        script("literal", "assert sys.argv[2:] == ['a; {seed}', '{n}', '[1, 2]']; print(GOOD)", "{a}", "{{n}}", "{b}")
        | {"params": {"a": "a; {seed}", "b": [1, 2], "kiks": 3}},
        {"name": "absent", "command": ["no-such-program-here"]},
    ]
    study = opt.compare([CASE], methods, time_limit=1.5, workers=1)
    results = {method["name"]: study.result("wagner-whitin", method["name"]) for method in methods}
    for name, status, objective, words in [
        ("endless", "feasible", every(12), "stopped at the time limit"),
        ("failing", "error", every(1), "exit status 1"),
        ("wrong", "invalid", None, "The checker refused"),
        ("boasting", "feasible", every(1), "cuts off a known solution"),
        ("silent", "no_solution", None, "is not JSON"),
        ("unended", "feasible", every(1), ""),
        ("leaving", "feasible", every(1), ""),
        ("flooding", "feasible", every(1), "faster than they could be checked"),
        ("literal", "feasible", every(1), 'never read its parameter "kiks"'),
        ("absent", "error", None, "could not be started"),
    ]:
        assert (results[name].status, results[name].objective) == (status, objective), results[name].message
        assert words in results[name].message


def test_a_program_gets_the_original_file_and_can_be_a_warm_start():
    opt.save(opt.load(CASE), "case.json")
    copying = script("copying", "assert sys.argv[2].endswith('case.json'); print(GOOD)", "{source}")
    started = {"name": "highs", "params": {"warm_start": "copying"}}
    study = opt.compare(["case.json"], [copying, started], time_limit=30, workers=1, output="out")
    assert study.result("wagner-whitin", "highs").trace[0].objective == every(1)
    (kept,) = tomllib.loads(Path("out/replication/study.toml").read_text())["instances"]
    assert Path("out/replication", kept["source"]).read_bytes() == Path("case.json").read_bytes()


def test_a_functions_files_are_in_its_key_and_in_its_working_folder():
    Path("mine.py").write_text(
        "def solve(instance, run):\n"
        "    demand, extra = list(instance.products[0].demand), float(open('data/extra.txt').read())\n"
        "    return {'orders': [[demand[0] + extra, demand[1] - extra, *demand[2:]]]}\n"
    )
    Path("data").mkdir()
    objectives = []
    for extra in (0, 5):
        Path("data/extra.txt").write_text(str(extra))
        study = opt.compare([CASE], [{"name": "mine.py:solve", "files": ["."]}], output="out", workers=1)
        objectives += study.table["objective"].tolist()
    assert objectives[0] == every(1) < objectives[1]
    assert Path("out/replication/data/extra.txt").read_text() == "5" and not Path("out/replication/out").exists()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"command": ["./nothing"]}, "./nothing: no such file"),
        ({"command": ["here.py"]}, "write ./here.py"),
        ({"command": ["./here.py", "{second}"]}, 'unknown placeholder "second". Did you mean "seconds"'),
        ({"command": ["./here.py"], "params": {"seed": 3}}, "seed cannot be a parameter"),
        ({"command": ["./here.py", "{source}"]}, "has no {source}"),
        ({"command": "./here.py {instance}"}, "should be a list"),
        ({"command": ["./here.py"], "files": ["../x"]}, "within the study's folder"),
        ({"command": ["./here.py"], "files": ["*.dat"]}, "no such file"),
    ],
)
def test_a_faulty_entry_is_refused_before_any_trial(fields, cause):
    Path("here.py").touch()
    with pytest.raises(opt.InputError) as refusal:
        opt.compare([CASE], [{"name": "mine", **fields}])
    assert cause in str(refusal.value)

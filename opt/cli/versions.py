"""`lotbench --version`."""

import subprocess

from typer import Exit


def show_versions(asked: bool) -> None:
    if not asked:
        return
    from opt.study.machine import versions

    found = versions() | _solvers()
    print(f"lotbench {found.pop('lotbench', 'not installed')}", *(f"{name} {found[name]}" for name in found), sep="\n")
    raise Exit


def _solvers() -> dict[str, str]:
    """As the solvers themselves give them, which need not be their packages' versions."""
    import highspy

    from opt.milp import cbc
    from opt.milp.program import SolverError

    try:
        banner = subprocess.run([cbc.prepare(), "-quit"], capture_output=True, text=True, timeout=10).stdout
        number = banner.partition("Version:")[2].split()[0]
    except (SolverError, OSError, subprocess.TimeoutExpired, IndexError):
        number = "cannot be run"
    return {"HiGHS": highspy.Highs().version(), "CBC": number}

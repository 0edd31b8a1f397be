"""`lotbench --version`."""

from typer import Exit


def show_versions(asked: bool) -> None:
    if not asked:
        return
    from opt.cli.catalogue import version_of
    from opt.solvers.backends import BACKENDS, REQUIRED
    from opt.study.provenance import versions

    found = versions() | {BACKENDS[name].title: version_of(name) or "cannot be run" for name in REQUIRED}
    print(f"lotbench {found.pop('lotbench', 'not installed')}", *(f"{name} {found[name]}" for name in found), sep="\n")
    raise Exit

"""Reading a million order rows, and refusing a table that is too large. Takes about a minute.

Usage: python benchmarks/tables.py [days|times|refused|workbook]...
"""

import datetime
import io
import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from measuring import Targets
from openpyxl import Workbook

ROWS = 1_000_000
COSTS = [f"--set={field}" for field in ("container_capacity=200", "container_cost=0", "setup_cost=9", "holding_cost=1")]
ORDERS = ["--read=product=store,item", "--read=period=date", "--read=demand=quantity", "--read=bucket=week"]


def write_orders(path: Path, all_differ: bool) -> None:
    """Of 50 products over two years. In the harder file nearly every time and amount is unlike every other."""
    rng, start = random.Random(1), datetime.datetime(2025, 1, 6)
    with path.open("w") as file:
        file.write("order,date,store,item,customer,quantity,price\n")
        for n in range(ROWS):
            when = start + datetime.timedelta(seconds=rng.randrange(728 * 86400))
            date, units = (when, round(rng.uniform(1, 99), 5)) if all_differ else (when.date(), rng.randint(1, 99))
            file.write(f"{n},{date},S{n % 5},Item {rng.randrange(10)},C{rng.randrange(10**5)},{units},{n % 977 / 4}\n")


def write_too_large(path: Path) -> None:
    days = [datetime.date(2020, 1, 1) + datetime.timedelta(n) for n in range(2000)]
    with path.open("w") as file:
        file.write("product,period,demand\n")
        file.writelines(f"A{product},{day},7\n" for product in range(500) for day in days)


def write_workbook(path: Path) -> None:
    """Item, date and quantity. openpyxl would take a minute over the rows, so it only writes the rest."""
    book, rng = Workbook(), random.Random(1)
    book.active.append(["item", "date", "quantity"])
    book.active.append([0, datetime.date(2025, 1, 6), 1])
    book.save(small := io.BytesIO())
    row = '<row r="{0}"><c r="A{0}"><v>{1}</v></c><c r="B{0}" s="1"><v>{2}</v></c><c r="C{0}"><v>{3}</v></c></row>'
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            before, end, after = source.read(name).partition(b"</sheetData>")
            with target.open(name, "w") as part:
                part.write(before)
                for n in range(3, ROWS + 2) if end else ():
                    part.write(row.format(n, n % 50, 45663 + rng.randrange(728), rng.randint(1, 99)).encode())
                part.write(end + after)


def converted(path: Path, options: list[str]) -> tuple[int, float, float]:
    """The exit status, seconds and peak MB of the whole command."""
    command = [Path(sys.executable).with_name("lotbench"), "convert", path, path.with_suffix(".json")]
    started, process = time.perf_counter(), subprocess.Popen([*command, "--problem=freight", *COSTS, *options])
    _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), time.perf_counter() - started, usage.ru_maxrss / 1e3


def main() -> None:
    targets = Targets()
    cases = {
        "days": ("orders.csv", lambda path: write_orders(path, False), ORDERS, 0),
        "times": ("orders.csv", lambda path: write_orders(path, True), ORDERS, 0),
        "refused": ("demand.csv", write_too_large, [], 2),
        "workbook": ("orders.xlsx", write_workbook, ["--read=bucket=week"], 0),
    }
    for case in sys.argv[1:] or cases:
        name, write, options, expected = cases[case]
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, name))
            status, seconds, peak = converted(path, options)
        is_met = status == expected and seconds <= 10 and peak <= 1000
        targets.expect(is_met, f"{ROWS:,} rows, {case}: {seconds:.1f} s and {peak:.0f} MB, of 10 s and 1,000 MB")
    targets.exit()


if __name__ == "__main__":
    main()

"""Reading a million order rows, and refusing a table that is too large. Takes about a minute."""

import datetime
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import Targets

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


def converted(path: Path, options: list[str]) -> tuple[int, float, float]:
    """The exit status, seconds and peak MB of the whole command."""
    command = [Path(sys.executable).with_name("lotbench"), "convert", path, path.with_suffix(".json")]
    started, process = time.monotonic(), subprocess.Popen([*command, "--problem=freight", *COSTS, *options])
    _, status, usage = os.wait4(process.pid, 0)
    return os.waitstatus_to_exitcode(status), time.monotonic() - started, usage.ru_maxrss / 1e3


def main() -> None:
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orders.csv")
        for name, write, options, expected in (
            ("days and whole amounts", lambda: write_orders(path, False), ORDERS, 0),
            ("times and decimal amounts", lambda: write_orders(path, True), ORDERS, 0),
            ("refused, as 500 products by 2,000 days", lambda: write_too_large(path), [], 2),
        ):
            write()
            status, seconds, peak = converted(path, options)
            is_met = status == expected and seconds <= 10 and peak <= 1000
            targets.expect(is_met, f"{ROWS:,} rows, {name}: {seconds:.1f} s and {peak:.0f} MB, of 10 s and 1,000 MB")
    targets.exit()


if __name__ == "__main__":
    main()

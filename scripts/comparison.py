"""The measurements behind compare.py: time and error on both sides."""

import json
import math
import sys
from dataclasses import dataclass

import quantlib_side
from batch_client import PERFORMANCE_PAGE, json_book, machine, price, table, write_section
from quantlib_side import Json
from service import ROOT, Server, binary, fetch, service

WORKLOADS: list[Json] = json.loads((ROOT / "scripts" / "workloads.json").read_text())["workloads"]
# Each side runs this long in a round. Rounds alternate between the sides, and each side's best counts.
ROUND_SECONDS = 0.25
ROUNDS = 5


@dataclass
class Point:
    label: str
    seconds: float
    error: float


class Ours:
    """The service on one workload at one accuracy."""

    def __init__(self, server: Server, workload: Json, accuracy: str) -> None:
        request = workload["request"] | ({} if accuracy == "standard" else {"accuracy": accuracy})
        status, text = fetch(server.url("/price"), request)
        if status != 200:
            raise SystemExit(f"{workload['id']}: {status} {text}")
        answer = json.loads(text)
        self.server, self.method = server, answer["method"]
        self.error = abs(answer["price"] - workload["price"])
        self.rows = 4
        while True:
            self.body = json_book(request, self.rows)
            enough = min(math.ceil(ROUND_SECONDS / self.seconds()), 100_000)
            if enough <= 1.5 * self.rows:
                break
            self.rows = enough

    def seconds(self) -> float:
        return price(self.server, self.body, self.rows).cpu_seconds / self.rows


def quantlib_point(workload: Json, label: str, setting: Json, budget: float) -> Point:
    option = quantlib_side.Option(workload["request"], setting)
    seconds = option.seconds(budget)
    return Point(label, seconds, abs(option.price() - workload["price"]))


def head_to_head(server: Server, workload: Json, rounds: int) -> tuple[Point, Point]:
    ours = Ours(server, workload, "standard")
    times = [(quantlib_point(workload, "", workload["quantlib"], ROUND_SECONDS), ours.seconds()) for _ in range(rounds)]
    theirs = min((point for point, _ in times), key=lambda point: point.seconds)
    return theirs, Point(ours.method, min(seconds for _, seconds in times), ours.error)


def quantlib_curve(workload: Json) -> list[Point]:
    """QuantLib's three presets, or the workload's grid from an eighth of its size to twice it each way."""
    base = workload["quantlib"]
    if "scheme" in base:
        settings = [base | {"scheme": scheme} for scheme in ("fast", "accurate", "highPrecision")]
    else:
        sizes = ("time_steps", "nodes")
        settings = [base | {size: round(base[size] * 2.0**step) for size in sizes} for step in range(-3, 2)]
    return [quantlib_point(workload, "", setting, ROUND_SECONDS) for setting in settings]


def our_curve(server: Server, workload: Json, standard: Point) -> list[Point]:
    """The three accuracy levels, or one point where their errors cannot be told apart."""
    fast, high = (Ours(server, workload, accuracy) for accuracy in ("fast", "high"))
    if fast.error == standard.error == high.error:
        return [Point("every level", standard.seconds, standard.error)]
    if fast.error <= resolution(workload):
        return [Point("standard", standard.seconds, standard.error)]
    return [
        Point("fast", fast.seconds(), fast.error),
        Point("standard", standard.seconds, standard.error),
        Point("high", high.seconds(), high.error),
    ]


def resolution(workload: Json) -> float:
    """Half a unit in the reference price's last place: no smaller error can be seen."""
    return 0.5 * 10.0 ** -len(repr(workload["price"]).split(".")[1])


def show_time(seconds: float) -> str:
    value, unit = (seconds * 1e3, "ms") if seconds >= 1e-3 else (seconds * 1e6, "µs")
    return f"{float(f'{value:.3g}'):g} {unit}"


def show_error(error: float, floor: float) -> str:
    return (f"{error:.1e}" if error > floor else f"< {floor:.0e}").replace("e-0", "e-")


def compare(only: list[str], quick: bool, write: bool) -> bool:
    """Prints the table, and returns whether every target was met."""
    workloads = [each for each in WORKLOADS if not only or any(name in each["id"] for name in only)]
    if not workloads:
        raise SystemExit(f"no such workload; there are {', '.join(each['id'] for each in WORKLOADS)}")
    rows, panels, all_met = [], [], True
    with service(binary("release"), PRICING_WORKERS="1") as server:
        for workload in workloads:
            print(f"timing {workload['id']}", file=sys.stderr)
            theirs, ours = head_to_head(server, workload, 1 if quick else ROUNDS)
            ratio, target, floor = theirs.seconds / ours.seconds, workload["target_ratio"], resolution(workload)
            all_met &= ratio >= target
            sides = [
                text for side in (theirs, ours) for text in (show_time(side.seconds), show_error(side.error, floor))
            ]
            if ratio < target:
                print(f"MISSED {workload['id']}: the target is {target:,} times", file=sys.stderr)
            rows.append([workload["title"], f"`{ours.label}`", *sides, f"{ratio:,.0f}"])
            if write:
                panels.append((workload["title"], floor, quantlib_curve(workload), our_curve(server, workload, ours)))
    header = ["Workload", "Our method", "QuantLib", "Its error", "Ours", "Our error", "Times faster"]
    report = f"{table(header, rows)}\n\nQuantLib {quantlib_side.VERSION}, on {machine()}."
    print(report)
    if write:
        from comparison_chart import draw

        write_section("quantlib", report)
        draw(panels, PERFORMANCE_PAGE.with_suffix(".svg"))
    return all_met

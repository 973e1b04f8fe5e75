"""How quickly calls are answered."""

from harness import BASELINES, BUILT, one_led_groups
from table import report


async def calls(bench, rounds):
    def measure():
        bench.numbers(BUILT / "caller", 1, 300)
        round_trip_ns, _ = bench.numbers(BUILT / "caller", 1, 4000)
        _, calls_per_s = bench.numbers(BUILT / "caller", 64, 15000)
        return round_trip_ns / 1e3, calls_per_s

    runs = {"dbus-next": [], "dbus-fast": [], "python": [], "c": []}
    for _ in range(rounds):
        for library in ("dbus-next", "dbus-fast"):
            async with bench.ledd({"c": bench.chip("ltc3220")}, one_led_groups("c", 1), library):
                runs[library].append(measure())
        with bench.running(*BASELINES, "store_service"):
            runs["python"].append(measure())
        with bench.running(BUILT / "store_service"):
            runs["c"].append(measure())
    trips, rates = ({name: [run[n] for run in side] for name, side in runs.items()} for n in (0, 1))
    report(
        "Set, round trip: dbus-next service", "µs", trips["dbus-next"], trips["python"], at_most=1
    )
    report("Set, round trip, `fast`: C service", "µs", trips["dbus-fast"], trips["c"], at_most=1.5)
    report(
        "Calls, 64 in flight, `fast`: C service",
        "/s",
        rates["dbus-fast"],
        rates["c"],
        at_least=0.75,
    )

"""The rows of a benchmark's table, in Markdown."""

from statistics import median


def print_heading():
    print("| What: baseline | ledd | Baseline | Ratio or value (range) | Reach | |")
    print("|---|---|---|---|---|---|")


def _verdict(results, at_most, at_least):
    """A goal is reached only if it holds in more than three rounds of four."""
    if at_most is None and at_least is None:
        return "", ""
    holds = [value <= at_most if at_least is None else value >= at_least for value in results]
    reach = f"≤ {at_most:g}" if at_least is None else f"≥ {at_least:g}"
    return reach, "reached" if sum(holds) > 0.75 * len(holds) else "**missed**"


def _figure(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def report(what, unit, ours, baseline=None, *, at_most=None, at_least=None):
    """One row. With a baseline the result is the ratio in each round, otherwise the value."""
    results = [a / b for a, b in zip(ours, baseline, strict=True)] if baseline else ours
    spread = f"{_figure(median(results))} ({_figure(min(results))} to {_figure(max(results))})"
    values = [f"{_figure(median(side))} {unit}" if side else "" for side in (ours, baseline)]
    cells = what, *values, spread, *_verdict(results, at_most, at_least)
    print("|", " | ".join(cells), "|", flush=True)

"""Reading a simulated LED's history of (ns, mA)."""

from bisect import bisect_right


def at(history, time_ns):
    return history[max(bisect_right(history, (time_ns, float("inf"))) - 1, 0)][1]


def codes(history, step_ma=20 / 63):
    return [round(ma / step_ma) for _, ma in history]


def lit_spans(history, above_ma=0.0):
    """(start, end) in ns of each finished span above a current."""
    spans, start_ns = [], None
    for time_ns, ma in history:
        if ma > above_ma and start_ns is None:
            start_ns = time_ns
        elif ma <= above_ma and start_ns is not None:
            spans.append((start_ns, time_ns))
            start_ns = None
    return spans

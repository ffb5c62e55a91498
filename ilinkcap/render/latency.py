"""The answer of `latency`, for people."""

from typing import Any

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.render.charts import log_sparkline, time_axis
from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.screen import Screen
from ilinkcap.render.table import type_name
from ilinkcap.summaries.analysis import LatencyView, share_of

_BAR_WIDTH = 40
_CHARTED_TYPES = 3
_FEWEST_CHARTED = 5
_FIGURES = [
    Column("Count", right=True),
    Column("p50", right=True),
    Column("p99", right=True),
    Column("p99.9", right=True, rank=1),
    Column("Max", right=True),
    Column("In CME", right=True),
]
_LEG_MARKS = {"taps": ("▓", "magenta"), "path": ("▒", "cyan"), "cme": ("█", "green"), "unknown": ("░", "dim")}
_SCOPE = "From the end of a request to its first response, by the capture's clock"
_INSIDE = "In CME: the share of the time that CME's timestamps and TCP ACKs place in CME."


def _figures(record: dict[str, Any]) -> list[str]:
    values = [record[key] for key in ("p50_ns", "p99_ns", "p999_ns", "max_ns")]
    share = share_of(record["inside_cme"], record["count"]) if "inside_cme" in record else ""
    return [f"{record['count']:,}", *map(duration_text, values), share]


def _print_figures(screen: Screen, titles: list[Column], table: list[list[str]]) -> None:
    screen.line((_SCOPE, "dim"))
    has_share = any(row[-1] for row in table)
    columns = [*titles, *(_FIGURES if has_share else _FIGURES[:-1])]
    print_listing(screen, columns, [row[: len(columns)] for row in table], [""] * len(table), [""] * len(table))
    if has_share:
        screen.line((_INSIDE, "dim"))


def print_latency_by(screen: Screen, latencies: LatencyView, by: str) -> None:
    width = 40 if screen.console.width >= 100 else 15
    table = [
        [type_name(each.type, width), value or "(none)", *_figures(each.to_dict())]
        for value, each in latencies.by_value
    ]
    _print_figures(screen, [Column("Request"), Column(by)], table)
    if latencies.taps:
        screen.line(latencies.taps)


def print_latency(screen: Screen, latencies: LatencyView, clock: Clock, span: tuple[int, int]) -> None:
    for words in latencies.outliers:
        screen.line((words, "bold yellow"))
    if latencies.outliers:
        screen.line()
    table = []
    for trips in latencies.by_type:
        parts = {"  delayed by CME": trips.delayed, "  not delayed": trips.undelayed} if trips.delayed["count"] else {}
        parts = {trips.type: trips.to_dict(), **parts, "  plus, between its packets": trips.sending}
        parts |= {"  between the taps": trips.between_taps} if trips.between_taps else {}
        table += [[title, *_figures(part)] for title, part in parts.items() if part["count"]]
    _print_figures(screen, [Column("Request")], table)
    if latencies.taps:
        screen.line(latencies.taps)
    _print_legs(screen, latencies)
    _print_over_time(screen, latencies, clock, span)
    for trips in latencies.by_type[:_CHARTED_TYPES]:
        buckets = [(each["below_ns"], each["count"]) for each in trips.histogram]
        if trips.count >= _FEWEST_CHARTED and len(buckets) > 1:
            screen.line()
            screen.line((trips.type, "bold"))
            for bound, count in buckets:
                bar = "█" * -(-count * _BAR_WIDTH // max(count for _, count in buckets))
                screen.line((bar, "cyan"), f" {count:,}" if count else "", lead=f"{'< ' + duration_text(bound):>14} ")
    if len(latencies.by_type) > _CHARTED_TYPES:
        screen.line((f"Only the {_CHARTED_TYPES} busiest types are charted; --type charts another.", "dim"))
    _print_slowest(screen, latencies, clock)


def _print_legs(screen: Screen, latencies: LatencyView) -> None:
    total, width = sum(each.nanoseconds or 0 for each in latencies.legs), min(screen.console.width - 8, 100)
    if latencies.main is None or not total:
        return
    screen.line()
    screen.line(("Where the time goes", "bold"), (f" ({latencies.main.type}, a mean of {duration_text(total)})", "dim"))
    marks = [_LEG_MARKS[each.name] if each.nanoseconds is not None else ("?", "dim") for each in latencies.legs]
    lengths = [3 if each.nanoseconds is None else max(each.nanoseconds * width // total, 1) for each in latencies.legs]
    screen.line(*((mark * length, style) for (mark, style), length in zip(marks, lengths, strict=True)), wrap=False)
    for leg, mark in zip(latencies.legs, marks, strict=True):
        figure = "unknown" if leg.nanoseconds is None else duration_text(leg.nanoseconds)
        screen.line(mark, f" {figure:>9}  {leg.title}", wrap=False)


def _print_over_time(screen: Screen, latencies: LatencyView, clock: Clock, span: tuple[int, int]) -> None:
    slots = 90 if screen.is_terminal and screen.console.width >= 120 else 48
    stretches = latencies.over_time[slots]
    if sum(each.trips for each in stretches) < _FEWEST_CHARTED:
        return
    lines = {"Slowest": [each.largest for each in stretches], "Median": [each.median for each in stretches]}
    low, high = min(filter(None, lines["Median"]), default=1), max(lines["Slowest"])
    screen.line()
    screen.line(("Over time", "bold"), (" (business requests; logarithmic scale)", "dim"))
    for title, values in lines.items():
        extremes = f"{duration_text(min(filter(None, values), default=0))} to {duration_text(max(values))}"
        screen.line((log_sparkline(values, low, high), "cyan"), f"  {extremes}", lead=f"{title:9}", wrap=False)
    screen.line((time_axis(*span, slots, clock), "dim"), indent=9, wrap=False)


def _print_slowest(screen: Screen, latencies: LatencyView, clock: Clock) -> None:
    columns = [
        Column("Slowest", right=True),
        Column("Request", right=True),
        Column("Response", right=True, rank=2),
        Column("Time", rank=1),
        Column("Session"),
        Column("Order"),
        Column("Type"),
    ]
    width = 40 if screen.console.width >= 100 else 15
    rows = [
        [
            duration_text(each.nanoseconds),
            each.request.short,
            each.response.short,
            clock.brief(each.request.time),
            each.label,
            each.order,
            type_name(each.type, width),
        ]
        for each in latencies.slowest
    ]
    screen.line()
    print_listing(screen, columns, rows, [""] * len(rows), ["delayed" * each.is_delayed for each in latencies.slowest])

"""The answer of `latency`, for people."""

from dissectors.values import duration_text
from ilinkcap.clock import Clock
from ilinkcap.render.charts import log_sparkline, time_axis
from ilinkcap.render.latency_words import outlier_words, share_of
from ilinkcap.render.listing import Column, print_listing
from ilinkcap.render.screen import Screen
from ilinkcap.render.table import type_name
from ilinkcap.summaries.distribution import Distribution
from ilinkcap.summaries.latency import Latencies, RoundTrips, order_of
from ilinkcap.summaries.slow_spots import SlowSpots, sender_label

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
_SCOPE = "From the end of a request to its first response, by the capture's clock"
_INSIDE = "In CME: the share of the time that lies between CME's own timestamps."


def _figures(distribution: Distribution, trips: RoundTrips | None = None) -> list[str]:
    values = [*distribution.percentiles([500, 990, 999]), distribution.largest]
    share = "" if trips is None else share_of(trips.inside, trips.all.count)
    return [f"{distribution.count:,}", *map(duration_text, values), share]


def _print_figures(screen: Screen, titles: list[Column], table: list[list[str]]) -> None:
    screen.line((_SCOPE, "dim"))
    has_share = any(row[-1] for row in table)
    columns = [*titles, *(_FIGURES if has_share else _FIGURES[:-1])]
    print_listing(screen, columns, [row[: len(columns)] for row in table], [""] * len(table), [""] * len(table))
    if has_share:
        screen.line((_INSIDE, "dim"))


def print_latency_by(screen: Screen, latencies: Latencies, by: str) -> None:
    width = 40 if screen.console.width >= 100 else 15
    table = [
        [type_name(name, width), value or "(none)", *_figures(trips.all, trips)]
        for name, value, trips in latencies.values_by_type()
    ]
    _print_figures(screen, [Column("Request"), Column(by)], table)


def print_latency(screen: Screen, latencies: Latencies, clock: Clock, span: tuple[int, int]) -> None:
    outliers = outlier_words(SlowSpots(latencies, span), clock)
    for words in outliers:
        screen.line((words, "bold yellow"))
    if outliers:
        screen.line()
    by_type = latencies.busiest_first()
    table = []
    for name, trips in by_type:
        table.append([name, *_figures(trips.all, trips)])
        if trips.delayed.count:
            parts = [("  delayed by CME", trips.delayed), ("  not delayed", trips.undelayed)]
            table += [[title, *_figures(part)] for title, part in parts if part.count]
        if trips.sending.count:
            table.append(["  plus, between its packets", *_figures(trips.sending)])
    _print_figures(screen, [Column("Request")], table)
    _print_over_time(screen, latencies, clock, span)
    for name, trips in by_type[:_CHARTED_TYPES]:
        buckets = trips.all.histogram()
        if trips.all.count >= _FEWEST_CHARTED and len(buckets) > 1:
            screen.line()
            screen.line((name, "bold"))
            for bound, count in buckets:
                bar = "█" * -(-count * _BAR_WIDTH // max(count for _, count in buckets))
                screen.line((bar, "cyan"), f" {count:,}" if count else "", lead=f"{'< ' + duration_text(bound):>14} ")
    _print_slowest(screen, latencies, clock)


def _print_over_time(screen: Screen, latencies: Latencies, clock: Clock, span: tuple[int, int]) -> None:
    slots = 90 if screen.is_terminal and screen.console.width >= 120 else 48
    stretches = latencies.timeline.spread(*span, slots)
    if sum(each.count for each in stretches) < _FEWEST_CHARTED:
        return
    lines = {"Slowest": [int(each.largest) for each in stretches], "Median": [each.median() for each in stretches]}
    low, high = min(filter(None, lines["Median"]), default=1), max(lines["Slowest"])
    screen.line()
    screen.line(("Over time", "bold"), (" (business requests; logarithmic scale)", "dim"))
    for title, values in lines.items():
        extremes = f"{duration_text(min(filter(None, values), default=0))} to {duration_text(max(values))}"
        screen.line((log_sparkline(values, low, high), "cyan"), f"  {extremes}", lead=f"{title:9}", wrap=False)
    screen.line((time_axis(*span, slots, clock), "dim"), indent=9, wrap=False)


def _print_slowest(screen: Screen, latencies: Latencies, clock: Clock) -> None:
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
            duration_text(latency),
            each.request.short(),
            each.short(),
            clock.brief(each.request.time),
            sender_label(each.request),
            order_of(each),
            type_name(each.request.pdu.name, width),
        ]
        for each, latency in latencies.slowest()
        if each.request
    ]
    screen.line()
    remarks = ["delayed" if each.delay else "" for each, _ in latencies.slowest()]
    print_listing(screen, columns, rows, [""] * len(rows), remarks)

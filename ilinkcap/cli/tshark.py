"""tshark's -T and -E."""

from dataclasses import dataclass
from typing import Annotated

import typer

from ilinkcap.cli.options import OUTPUT
from ilinkcap.errors import UsageError
from ilinkcap.render.tshark_writers import FieldsLayout

_SPELLED = {"/t": "\t", "/s": " "}
_QUOTES = {"d": '"', "s": "'", "n": ""}
_TRUTHS = {"y": True, "n": False}


@dataclass
class TsharkOutput:
    form: Annotated[
        str | None,
        typer.Option(
            "-T",
            metavar="FORM",
            help="As in tshark: fields prints the -e columns with tabs between them, and json prints one array.",
            rich_help_panel=OUTPUT,
        ),
    ] = None
    layout: Annotated[
        list[str] | None,
        typer.Option(
            "-E",
            metavar="KEY=VALUE",
            help="For -T fields: header, separator, aggregator, quote, occurrence.",
            rich_help_panel=OUTPUT,
        ),
    ] = None

    def checked_form(self, has_columns: bool, has_other_format: bool) -> str | None:
        """fields or json; None for the usual output."""
        form = None if self.form in ("text", "tabs") else self.form
        if form not in (None, "fields", "json"):
            raise UsageError(f"-T takes fields or json, not {form!r}. There are also --format jsonl and -V.")
        if form and has_other_format:
            raise UsageError("-T does not combine with --format, -V or -x.")
        if form == "fields" and not has_columns:
            raise UsageError("-T fields needs at least one -e FIELD.")
        if self.layout and form != "fields":
            raise UsageError("-E is for -T fields.")
        return form

    def fields_layout(self) -> FieldsLayout:
        layout = FieldsLayout()
        for setting in self.layout or []:
            key, _, value = setting.partition("=")
            if key in ("separator", "aggregator") and value:
                setattr(layout, key, _SPELLED.get(value, value))
            elif key == "quote" and value in _QUOTES:
                layout.quote = _QUOTES[value]
            elif key == "header" and value in _TRUTHS:
                layout.header = _TRUTHS[value]
            elif key == "occurrence" and value in ("f", "l", "a"):
                layout.occurrence = value
            else:
                raise UsageError(
                    f"-E takes header=y|n, separator=CHAR, aggregator=CHAR, quote=d|s|n or occurrence=f|l|a, "
                    f"not {setting!r}."
                )
        return layout

"""Results on stdout: a table for people, or JSON for scripts."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import click
import msgspec

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")


def print_json(result: Any) -> None:
    """One line of strict JSON, from structs, dataclasses, dicts and lists."""
    click.echo(msgspec.json.encode(result).decode())


def print_table(rows: Iterable[Sequence[str]], header: Sequence[str] = (), title: str = "") -> None:
    """Cells are plain text, and are never cut short. They wrap on a terminal only."""
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000
    table = Table(*header, box=None, show_header=bool(header), pad_edge=False)
    for row in rows:
        table.add_row(*row)
    for column in table.columns:
        column.overflow = "fold"
    with console.capture() as captured:
        if title:
            console.print(title, style="bold")
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_sentences(answer: str, notes: Iterable[str]) -> None:
    """Under a table: the answer in words, and then what qualifies it."""
    click.echo(f"\n{textwrap.fill(answer, 100)}\n")
    for note in notes:
        click.echo(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  "))


def rounded(level_db: float | None) -> float | None:
    """A level as JSON results give it: two decimals."""
    return None if level_db is None else round(float(level_db), 2)

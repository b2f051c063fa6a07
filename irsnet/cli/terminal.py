"""Tables, progress bars and JSON for the terminal."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from irsnet.cli import startup
from irsnet.common.printable import printable
from irsnet.results.folder import to_json

_QUIET_S = 0.5  # a run this short needs no bar
_LOG_EVERY_S = 15.0


def print_json(data: Any) -> None:
    sys.stdout.buffer.write(to_json(data))


def print_text(text: str = "") -> None:
    print(printable(text))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns hold words, and the rest numbers. No figure is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD if any(headers) else None, show_header=any(headers))
    table.show_edge = table.pad_edge = False
    table.collapse_padding = any(headers)
    for number, header in enumerate(headers):
        lines = "\n".join(map(printable, header.split("\n")))
        table.add_column(Text(lines), justify="left" if number < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=10_000, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and an occasional line in a log. It takes the share that is done."""
    logged_s, began_s = time.monotonic(), math.inf

    @cache
    def bar() -> Any:
        """Made when first needed, as a short run would wait for Rich to load."""
        from rich.console import Console
        from rich.progress import Progress

        made = Progress(console=Console(stderr=True), transient=True)
        made.add_task(title, total=1)
        if made.console.is_terminal:
            stack.enter_context(made)
        return made

    def update(share: float) -> None:
        nonlocal logged_s, began_s
        startup.release()
        now_s = time.monotonic()
        began_s = min(began_s, now_s)  # the time to load libraries says nothing of the run's
        if now_s - began_s > _QUIET_S and bar().console.is_terminal:
            bar().update(bar().task_ids[0], completed=share)
        elif now_s - logged_s > _LOG_EVERY_S:
            logged_s = now_s
            print(f"{title}: {share:.0%}", file=sys.stderr)

    with ExitStack() as stack:
        yield update

"""The command that reproduces the paper."""

from collections.abc import Callable

from irsnet.cli.options import Force, Json, Out


def paper(out: Out = None, force: Force = False, json: Json = False) -> None:
    """Reproduce the paper: its claims beside our values, and with --out its Fig. 2 and Fig. 3."""
    from irsnet.cli import terminal
    from irsnet.experiment import paper as experiment
    from irsnet.experiment import paper_claims
    from irsnet.report.charts import paper_files as report

    if out is not None:
        report.prepare(out, force)
    patterns, points = experiment.patterns(), experiment.curves()
    claims = paper_claims.claims(patterns, points)
    if out is not None:
        report.save(out, patterns, points, claims)
    if json:
        terminal.print_json(claims)
        return
    headers = report.CLAIM_HEADERS
    terminal.print_table(headers, map(report.claim_cells, claims), left=len(headers))
    terminal.print_text()
    terminal.print_text(
        f"Results are at {experiment.QUOTED_SNR_DB} dB with path fading, unless a row says "
        "otherwise. Brackets give our reading of the paper's words."
    )
    terminal.print_text(
        "Add --out DIR to save the figures." if out is None else f"Saved the figures in {out}."
    )


COMMANDS: tuple[Callable[..., None], ...] = (paper,)

"""What `audit` prints."""

from pathlib import Path

from reports import audit, load_results
from reports.conclusion import conclude
from reports.units import Units
from sim.commands import terminal

MOST_ROWS = 8


def describe_audit(folder: Path) -> str:
    """From the saved folder, so that the terminal and the report cannot disagree."""
    results = load_results(folder)
    _, label, sentence = conclude(results)
    findings = audit.findings(results)
    first = findings.head(MOST_ROWS)
    rows = [f"row {row}: {text}" for row, text in zip(first["row"], first["message"], strict=True)]
    if len(findings) > MOST_ROWS:
        rows.append(f"and {len(findings) - MOST_ROWS:,} more in findings.csv")
    answer = [
        ("Verdict", f"{label.upper()}. {sentence}"),
        ("When", audit.when(results)),
        *_labelled("Why", audit.why(results)),
        *_labelled("What to do", audit.what_to_do(results)),
        *_labelled("Bad rows", rows),
    ]
    figures = [
        ("Statistics", terminal.statistics_line(results)),
        ("Cost", Units.of(results).money(results.summary["realised_cost"])),
    ]
    shown = [*terminal.lines(answer), "", *terminal.lines(figures), *terminal.closing(results)]
    return "\n".join(shown)


def _labelled(label: str, texts: list[str]) -> list[tuple[str, str]]:
    return [(label * (at == 0), text) for at, text in enumerate(texts)]

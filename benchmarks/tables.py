"""The Markdown in which measurements are reported."""

from collections.abc import Mapping, Sequence


def table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [heading, ["---"] + ["--:"] * (len(heading) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{1000 * seconds:.{1 if seconds < 0.01 else 0}f} ms"
    return f"{seconds:.{1 if seconds < 100 else 0}f} s"


def durations(heading: str, seconds: Mapping[str, float]) -> str:
    return table([heading, "Time"], [[label, duration(value)] for label, value in seconds.items()])

"""The terminal shows the few warnings that matter, and loses none that a report does not have."""

import warnings

from telemfate.cli import terminal
from telemfate.errors import DataWarning

PADDING = "This explains it at length. " * 12


def warning(text, stake):
    made = DataWarning(text)
    made.stake = stake
    return made


def shown(capsys, found, in_a_report):
    with terminal.session(compiles=False) as in_report:
        for one in found:
            warnings.warn(one, stacklevel=1)
        in_report += in_a_report
    return [line.removeprefix("DataWarning: ") for line in capsys.readouterr().err.splitlines()]


def test_lesser_warnings_are_left_to_the_report_if_there_is_one(capsys):
    found = [warning(f"Number {number}.", stake) for number, stake in enumerate([2, 0.3, 0.3, 0.3, 0.02])]
    copied = warning("A copy was kept.", 0.02)
    assert shown(capsys, [copied, *found], found) == [
        *map(str, found[:3]),
        "2 lesser warnings are in the report.",
        "A copy was kept.",
    ]
    assert shown(capsys, found, []) == list(map(str, found))


def test_a_grave_warning_is_always_shown_and_a_slight_one_never(capsys):
    grave, slight = [warning(f"Number {number}.", 0.8) for number in range(5)], [warning("A time zone.", 0.02)]
    assert shown(capsys, grave, grave) == list(map(str, grave))
    assert shown(capsys, slight, slight) == ["1 lesser warning is in the report."]


def test_a_long_warning_keeps_its_fault_and_its_remedy():
    short = terminal.in_short(f"Z is 0.5 a year. {PADDING}Search for them.")
    assert short.startswith("Z is 0.5 a year. ") and short.endswith(" Search for them. The report says more.")
    assert len(short) < len(PADDING)

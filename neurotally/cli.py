"""The ``neurotally`` command. It imports nothing heavy until it knows which command is wanted."""

import io
import sys
from collections.abc import Sequence

from neurotally import console, registry
from neurotally.errors import InputError, suggest

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 0 (done), 1 (some inputs failed) or 2 (unusable call)."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe cannot take every file name
    notes: list[str] = []
    try:
        with console.collected_warnings() as notes:
            return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except SystemExit as stop:  # argparse has printed the help
        return int(stop.code or 0)
    except KeyboardInterrupt:
        console.error("interrupted. Finished work is kept: run the same command again to go on.")
        return INTERRUPTED
    except Exception as problem:
        console.error(console.explain(problem))
        return 2
    finally:
        for note in notes:
            console.warn(note)


def _dispatch(words: list[str]) -> int:
    if not words or words[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0 if words else 2
    if words[0] == "--version":
        print("neurotally", registry.version())
        return 0
    commands, analyses = registry.entries(registry.COMMANDS), registry.entries(registry.ANALYSES)
    for count in (2, 1):
        if entry := commands.get(".".join(words[:count])):
            from neurotally.flags import run_command

            return run_command(entry.load(), words[:count], words[count:], registry.summary(entry))
    if entry := analyses.get(words[0]):
        from neurotally.commands.analyze import analysis_command
        from neurotally.flags import run_command

        return run_command(analysis_command(entry.name), words[:1], words[1:], registry.summary(entry))
    names = [name.replace(".", " ") for name in (*commands, *analyses)]
    longer = [name for name in names if name.startswith(f"{words[0]} ")]
    hint = f"Use: {', '.join(longer)}." if longer else suggest(words[0], names)
    raise InputError(f"'{words[0]}' is not a command. {hint} See 'neurotally --help'.")


def _overview() -> str:
    lines = [
        "usage: neurotally COMMAND ...",
        "",
        "From the raw files of an animal study to one tidy table and mixed-model statistics.",
        "Start with 'neurotally demo'. 'neurotally COMMAND --help' lists a command's flags.",
    ]
    for heading, group in (
        ("commands:", registry.COMMANDS),
        ("analyses (neurotally NAME INPUT... --out DIR):", registry.ANALYSES),
    ):
        lines += ["", heading]
        for name, entry in registry.entries(group).items():
            lines.append(f"  {name.replace('.', ' '):<20}{registry.summary(entry)}")
    return "\n".join(lines)

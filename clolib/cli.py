"""The command ``clolib``. It parses, calls and prints."""

import json
import os
import signal
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click_option_group import optgroup

import clolib
from clolib.base import signals
from clolib.base.errors import Infeasible, InputError, NoSelection, brief
from clolib.base.printing import say
from clolib.settings import DEFAULTS

#: Any other failure is bad input, or output that cannot be written, and has the status 2.
_EXIT_STATUS: dict[type, int] = {Infeasible: 3, NoSelection: 4}
_PATH = click.Path(path_type=Path)
_TAPE = click.Argument(["tape"], type=_PATH)
#: What `select` and `evaluate` both take.
_SHARED = [
    _TAPE,
    click.Option(["--deal"], type=_PATH, help="The deal file. clolib draft starts one."),
    click.Option(["--out"], type=_PATH, help="Write summary.json and selection.csv."),
    click.Option(["--report"], is_flag=True, help="Also write report.html and selection.xlsx."),
    click.Option(["--objective"], help="rating (default), capital-cost or senior-size."),
    click.Option(["--conventions"], help="market (default) or paper."),
    click.Option(
        ["--finite/--no-finite"],
        default=None,
        help="The real borrowers, as under market, or their large-pool limit.",
    ),
    click.Option(["--seed"], default=DEFAULTS.seed, help="Seed of any random choice."),
    click.Option(["--json", "as_json"], is_flag=True, help="Print the summary as JSON."),
]


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with signals.as_ctrl_c() as ctx.obj:
            try:
                return super().invoke(ctx)
            except click.UsageError as error:
                raise click.UsageError(brief(error.format_message()), error.ctx) from None
            except (InputError, Infeasible, NoSelection, OSError) as error:
                say(f"Error: {error}", err=True)
                ctx.exit(_EXIT_STATUS.get(type(error), 2))
            except KeyboardInterrupt:
                say("Interrupted.", err=True)
                ctx.exit(128 + (ctx.obj or [signal.SIGINT])[0])


@click.group(
    cls=_Commands, context_settings={"show_default": True, "help_option_names": ["-h", "--help"]}
)
@click.version_option(prog_name="clolib")
def main() -> None:
    """Choose which loans go into a CLO.

    Exit status: 0 a result, 2 bad input, 3 proved infeasible, 4 no selection found.
    """


@main.command(params=[_TAPE])
def draft(tape: Path) -> None:
    """Print a deal file to start from, with a proposal for how to read TAPE."""
    click.echo(clolib.draft(tape).encode(), nl=False)  # TOML is UTF-8 under any locale


@main.command(params=[*_SHARED])
@click.option("--held", type=_PATH, help="A selection already in the deal, to be topped up.")
@click.option(
    "--time-limit", default=DEFAULTS.time_limit, metavar="SECONDS", help="For the search."
)
@click.option("--gap", default=DEFAULTS.gap, help="Stop once this close to the best is proved.")
@optgroup.group("The paper's methods, for research")
@optgroup.option(
    "--method",
    default="certified",
    help="certified, program1 to program4, scenario-lp, or heuristic-el, -maturity, -capital, "
    "-rate, -tail or -ratio.",
)
@optgroup.option("--clusters", type=int, metavar="Q", help="Clusters of Programs 2 and 4.")
@optgroup.option(
    "--nodes", default=DEFAULTS.nodes, metavar="P", help="Quadrature nodes of Programs 3 and 4."
)
@optgroup.option(
    "--notional-cap",
    default=str(DEFAULTS.notional_cap),
    metavar="SHARE|none",
    help="How far above the floor Programs 3 and 4 may go.",
)
def select(notional_cap: str, **options: Any) -> None:
    """Choose loans from TAPE: a CSV, TSV or Parquet file, or a workbook.

    Ctrl-C, SIGTERM or SIGHUP stops the search and keeps the best selection so far.
    """
    try:
        cap = None if notional_cap.lower() in ("none", "off") else float(notional_cap)
    except ValueError:
        raise InputError(f"--notional-cap is a share or 'none', not {notional_cap!r}.") from None
    _answer(clolib.select, notional_cap=cap, progress=os.isatty(2), **options)


@main.command(params=[*_SHARED])
@click.option("--selection", type=_PATH, help="A selection.csv. Default: all loans.")
@click.option("--simulations", type=int, metavar="N", help="Simulate the full model N times.")
def evaluate(**options: Any) -> None:
    """Score a selection from TAPE, and check it against the deal."""
    _answer(clolib.evaluate, **options)


def _answer(
    find: Callable[..., Any], out: Path | None, report: bool, as_json: bool, **options: Any
) -> None:
    """Find an outcome, save it, print it, and then write its report."""
    from clolib.files.output import REPORT, check_folder, is_sealed
    from clolib.outcome.terminal import lines

    names = ["summary.json", "selection.csv"]
    if out:
        inputs = [value for value in options.values() if isinstance(value, Path)]
        check_folder(out, [*names, *REPORT] if report else names, inputs)
    elif report:
        raise InputError("--report needs a folder to write to: add --out DIR.")
    outcome = find(**options)
    try:
        if out:
            with suppress(KeyboardInterrupt), signals.deferred():
                outcome.save(out)
    finally:
        summary = outcome.summary()
        say(
            json.dumps(summary, indent=2, allow_nan=False) if as_json else "\n".join(lines(summary))
        )
        for warning in outcome.warnings:
            if as_json or warning != outcome.assumed:
                say(f"Warning: {warning}", err=True)
    if out is None:
        if outcome.result:
            say("To save the selection, add --out DIR.", err=True)
        return
    # After Ctrl-C somebody is still waiting for the report. The other signals ask for an end.
    if report and set(click.get_current_context().obj) <= {signal.SIGINT}:
        with suppress(KeyboardInterrupt):
            from clolib.report import add_report

            add_report(outcome, out)
    for name in REPORT:
        if report and is_sealed(out / name):
            names.append(name)
        elif (out / name).exists():
            say(f"Warning: {out / name} is not from this run.", err=True)
    say(f"Wrote {', '.join(names)} to {out}", err=True)


@main.command()
@click.argument("name", required=False)
@click.option(
    "-p",
    "--parameter",
    "parameters",
    nargs=2,
    multiple=True,
    metavar="PARAMETER VALUE",
    help="Change one of the chapter's parameters. Repeat it for more.",
)
@click.option("--out", type=_PATH, help="Folder for the page and its tables.")
def run(name: str | None, parameters: tuple[tuple[str, str], ...], out: Path | None) -> None:
    """Run the chapter NAME with your parameters. With no NAME, list the chapters."""
    from clolib import runner

    for key, count in Counter(key for key, _ in parameters).items():
        if count > 1:
            raise InputError(f"-p sets {key} more than once. A list takes commas.")
    if name is None:
        say(runner.describe_chapters())
    else:
        say(str(runner.run_chapter(name, dict(parameters), out)))


@main.command()
@click.argument("folder", type=_PATH, default="examples")
def examples(folder: Path) -> None:
    """Copy the example tape and deal files into FOLDER (by default, examples)."""
    from clolib.files.examples import copy_examples

    say("\n".join(map(str, copy_examples(folder))))

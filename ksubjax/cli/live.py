"""`ksubjax live`: a learner that lives in a file."""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import Annotated

import typer

import ksubjax as ks
from ksubjax.cli import options, parsing
from ksubjax.support import text

app = typer.Typer(no_args_is_help=True, help="Run a bandit on a real system, a play at a time.")

State = Annotated[Path, typer.Argument(help="The file that holds the experiment.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


@app.command()
def start(
    state: State,
    items: Annotated[
        str, typer.Option(help="Labels with commas between, or @FILE, one to a line.")
    ],
    types: Annotated[str, typer.Option(help="Labels with commas between, or how many.")],
    reward_range: Annotated[str, typer.Option(help="LOW,HIGH, which holds every reward.")],
    horizon: Annotated[int, options.whole("How many plays there will be.", least=1)],
    budget: options.Budget = None,
    policy: Annotated[str, typer.Option(help="A policy file, or a kind.")] = "adaptive",
    monotone: Annotated[bool, typer.Option(help="Whether one more item never hurts.")] = True,
    seed: Annotated[int, options.whole("The random seed.", most=2**32 - 1)] = 0,
) -> None:
    """Begin an experiment. Without --budget it is unconstrained."""
    from ksubjax.cli import arguments
    from ksubjax.readers import read_text

    if items.startswith("@") and "," not in items:
        lines = read_text(items[1:], remedy="Save it as UTF-8.").split("\n")
        item_labels = [line.strip() for line in lines if line.strip()]
    else:
        item_labels = parsing.labels("--items", items)
    chosen, *others = arguments.load_policies([policy]).values()
    if others:
        raise ValueError(f"{policy} sweeps a setting, and a live experiment runs one policy.")
    learner = ks.Learner(
        item_labels,
        parsing.labels("--types", types),
        ks.constraints.Unconstrained() if budget is None else arguments.size_constraint(budget),
        reward_range=parsing.interval("--reward-range", reward_range),
        horizon=horizon,
        policy=chosen,
        monotone=monotone,
        seed=seed,
        autosave=state,
    )
    print(f"Started {state}: {len(learner.items):,} items, {len(learner.types)} types.")


@app.command("next")
def next_plays(
    state: State,
    count: Annotated[int, options.whole("The most plays to suggest.", least=1)] = 1,
    as_json: Json = False,
) -> None:
    """Say what to play. Asking again gives the same answer, until it is recorded."""
    learner = ks.Learner.load(state, autosave=True)
    for play in learner.suggest_batch(count) or [learner.suggest()]:
        record = {"number": play.number, "assignment": _by_text(play.labels)}
        print(json.dumps(record) if as_json else f"play {play.number}: {_shown(play.labels)}")


@app.command(context_settings={"ignore_unknown_options": True})  # A reward may start with "-".
def record(
    state: State,
    number: Annotated[int, typer.Argument(help="The play's number, as `next` gave it.")],
    reward: Annotated[
        float, typer.Argument(help="What it earned. True is 1, and False 0.", parser=options.REAL)
    ],
) -> None:
    """Record a play's reward. It is safely on disk once this says so."""
    ks.Learner.load(state, autosave=True).record(number, reward)
    print(f"Recorded {reward:.15g} for play {number}.")


@app.command()
def status(state: State, as_json: Json = False) -> None:
    """Show the phase, the progress and the best assignment so far."""
    learner = ks.Learner.load(state)
    best = learner.best
    facts = {
        "policy": type(learner.policy).__name__,
        "phase": learner.phase,
        "recorded": learner.num_recorded,
        "horizon": learner.horizon,
        "waiting": learner.waiting,
    }
    if as_json:
        print(json.dumps({**facts, "best": _by_text(best)}))
        return
    for name, value in {**facts, "best": _shown(best)}.items():
        print(f"{name + ':':10}{value}")


def _by_text(labels: dict[Hashable, Hashable]) -> dict[str, Hashable]:
    return {str(item): type_ for item, type_ in labels.items()}


def _shown(labels: dict[Hashable, Hashable]) -> str:
    pairs = ", ".join(f"{item} = {type_}" for item, type_ in labels.items())
    return text.for_terminal(pairs or "assign nothing")

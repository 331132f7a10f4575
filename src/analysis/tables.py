"""The tables of a report, as rows of plain values."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import statistics
from .across_tasks import complete_block, improvements, task_scores
from .controls import control_of
from .grids import CONFIRMATION, confirming_commands, grid_winners
from .published import CREDIT, published, published_for
from .runs import DIAGNOSTICS, number
from .study import Cell, Study
from .variants import group

# Not `marginal`: with one condition there is almost nothing to compress, so its terms do not compare.
CONDITION_VARIANTS = ("full", "geometric", "joint_q", "full_observation")
TEST_COLUMNS = ("low", "high", "wins", "losses", "test", "p", "p (Holm)")
TWO_SIDED = "Tests are two-sided, and Holm's family is this table."


class Table(NamedTuple):
    """One table of a report, before it is given a format."""

    name: str  # of its files
    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]  # text, numbers, and None for a blank
    commands: Sequence[str] = ()  # for a shell, below the note

    def without_blank_columns(self) -> "Table":
        kept = [place for place in range(len(self.columns)) if any(row[place] is not None for row in self.rows)]
        columns, *rows = ([row[place] for place in kept] for row in (self.columns, *self.rows))
        return self._replace(columns=columns, rows=rows)


def results(study: Study, with_published: bool) -> Table:
    """Each method's mean score on each task, with its interval."""
    rows = []
    for cell in study.cells:
        mean, low, high = cell.estimate
        episodes = None if study.budget else min(run.final_episodes for run in cell.runs) or None
        about = [cell.task, cell.method, cell.metric, min(cell.steps), episodes, len(cell.runs)]
        paper = published_for(cell) if with_published else None
        beside = (paper.mean, paper.deviation) if paper else (None, None)
        caveat = cell.runs[0].config.get("fidelity")
        rows.append([*about, mean, statistics.deviation(cell.values), low, high, *beside, caveat])
    when = f"its last test by step {study.budget:,}" if study.budget else "its final evaluation, or else its last test"
    note = f"A seed's score is {when}; steps and episodes are the least of any seed. The interval is Student's, at 95%."
    if with_published:
        note += f" {CREDIT}"
    columns = ["task", "method", "metric", "steps", "episodes", "seeds", "mean", "s.d.", "low", "high"]
    return Table("results", "Results", note, [*columns, "published", "published s.d.", "caveat"], rows)


def robust(study: Study) -> Table:
    """The interquartile means, where there are several seeds."""
    cells = [cell for cell in study.cells if len(cell.runs) > 1]
    rows = [[cell.task, cell.method, len(cell.runs), *statistics.interquartile_mean(cell.values)] for cell in cells]
    note = "With a 95% percentile bootstrap over seeds, which is too narrow below about ten of them."
    return Table("iqm", "Interquartile means", note, ["task", "method", "seeds", "IQM", "low", "high"], rows)


def comparisons(study: Study, reference: str) -> list[tuple[Cell, statistics.Comparison]]:
    """The reference less each other method, on every task that the reference ran."""
    own = {cell.task: cell for cell in study.cells if cell.method == reference}
    others = [cell for cell in study.cells if cell.task in own and cell.method != reference]
    return [(cell, own[cell.task].lead_over(cell)) for cell in others]


def tests(study: Study, reference: str) -> Table:
    """The `reference` method against each of the others, task by task."""
    compared = comparisons(study, reference)
    tested = _tested([test for _, test in compared])
    rows = [[cell.task, cell.method, *columns] for (cell, _), columns in zip(compared, tested, strict=True)]
    note = f"The difference is the reference less the other. {TWO_SIDED}"
    columns = ["task", "against", "difference", *TEST_COLUMNS]
    return Table("tests", f"{reference} against the others", note, columns, rows)


def messages(study: Study) -> Table:
    """Each talking method against its silent control."""
    pairs = [(cell, control) for cell in study.cells if (control := control_of(cell, study))]
    tested = _tested([cell.lead_over(control) for cell, control in pairs])
    rows = [
        [cell.task, cell.method, control.method, cell.estimate.value, control.estimate.value, *columns]
        for (cell, control), columns in zip(pairs, tested, strict=True)
    ]
    note = f"Each method less its own control, which was trained alike but with no messages. {TWO_SIDED}"
    columns = ["task", "method", "control", "score", "control's score", "messages add", *TEST_COLUMNS]
    return Table("messages", "What messages add", note, columns, rows)


def _tested(family: Sequence[statistics.Comparison]) -> list[list[Any]]:
    """For each comparison, its difference and the TEST_COLUMNS."""
    adjusted = iter(statistics.holm([test.p for test in family if test.p is not None]))
    rows: list[list[Any]] = []
    outcome: list[Any]
    for test in family:
        if test.p is None:
            outcome = ["none: the differences do not vary" if test.constant else "none: one seed", None, None]
        else:
            outcome = ["paired" if test.paired else "unpaired (Welch)", test.p, next(adjusted)]
        rows.append([*test.difference, test.wins, test.losses, *outcome])
    return rows


def ranking(study: Study) -> Table:
    """The methods over those tasks that all of them have run."""
    block = complete_block(study.cells)
    scores = task_scores(block)
    by_task = list(scores.values())
    methods = sorted({cell.method for cell in block})
    rows: list[list[Any]] = [
        [method, len(by_task), *np.mean([task[method] for task in by_task], axis=0).tolist()] for method in methods
    ]
    note = f"Means over the tasks that all these methods ran: {', '.join(scores)}. Ties share the best rank."
    if unranked := [method for method in study.methods if method not in methods]:
        note += f" Unranked, for lack of some of those tasks: {', '.join(unranked)}."
    columns = ["method", "tasks", "min–max score", "mean rank"]
    return Table("ranking", "Scores across tasks", note, columns, sorted(rows, key=lambda row: -row[2]))


def improvement(study: Study, reference: str) -> Table:
    """The probability that a seed of the `reference` beats a seed of each other method."""
    rows = [[method, n_tasks, *chance] for method, (n_tasks, chance) in improvements(study, reference).items()]
    note = (
        f"The chance that a seed of {reference} beats a seed of the other, averaged over the tasks that both ran. "
        "A tie counts half. The interval is a 95% bootstrap over each task's seeds (Agarwal et al., 2021)."
    )
    columns = ["against", "tasks", "probability", "low", "high"]
    return Table("improvement", "Probability of improvement", note, columns, rows)


def best_settings(study: Study) -> Table:
    """The best setting of each grid, and whether its lead is beyond the noise."""
    winners = grid_winners(study)
    rows = []
    for winner in winners:
        best, second = winner.best[0].method, winner.second[0].method
        scale = "min–max" if winner.is_rescaled else winner.best[0].metric
        about = [best, winner.n_settings, len(winner.best), scale, winner.mean, second]
        rows.append([*about, *winner.lead.difference, winner.lead.p, winner.verdict])
    note = "By the mean over the tasks that all settings ran. The test is two-sided, on each seed's mean over them."
    commands = [command for winner in winners for command in confirming_commands(winner, study)]
    if commands:
        note += " The best of many scores is too high."
        note += f" To confirm it, train the first two on fresh seeds, and run raven report {CONFIRMATION}:"
    columns = ["best", "settings", "tasks", "score", "mean", "runner-up", "lead", "low", "high", "p", "the lead is"]
    return Table("best", "The best of each grid", note, columns, rows, commands)


def learning(study: Study, threshold: float | None) -> Table:
    """How soon each method learns, from its tests during training."""
    rows = []
    for task, cells in study.by_task().items():
        cells = [cell for cell in cells if cell.curves]
        common = study.budget or int(min((curve.steps[-1] for cell in cells for curve in cell.curves), default=0))
        for cell in cells:
            measures = (statistics.value_at, statistics.time_average)
            means = [_mean([measure(curve, common) for curve in cell.curves]) for measure in measures]
            bar = 0.8 if threshold is None and cell.metric != "return" else threshold
            reached = None if bar is None else statistics.steps_to(cell.curves, bar)
            rows.append(
                [task, cell.method, common, *means, bar, "never" if bar is not None and reached is None else reached]
            )
    note = "From the tests during training, up to the last step that all runs on a task reached."
    columns = ["task", "method", "common budget", "score there", "time-averaged", "threshold", "steps to it"]
    return Table("learning", "Learning speed", note, columns, rows)


def costs(study: Study) -> Table:
    """What each method costs to train and to run."""
    rows = []
    for cell in study.cells:
        if (parameters := cell.mean_of("deployed_parameters")) is not None:
            bits, updates, seconds = map(cell.mean_of, ("bits_per_message", "updates", "cpu_seconds"))
            talk = [cell.mean_of("symbol_entropy"), _shuffled_score(cell, study)] if bits else [None, None]
            length = None if cell.metric == "return" else cell.mean_of("final_ep_length_mean")
            work = [_whole(updates), seconds and seconds / 60]
            rows.append([cell.task, cell.method, round(parameters), _whole(bits), *talk, length, *work])
    columns = ["task", "method", "parameters", "bits", "entropy", "shuffled score", "episode length"]
    note = "Means over seeds. The shuffled score is the same policy's with the messages of other episodes."
    return Table("costs", "Messages and cost", note, [*columns, "updates", "core-minutes"], rows)


def _shuffled_score(cell: Cell, study: Study) -> float | None:
    """From `raven evaluate --shuffle-messages` on all the runs, or else from their own last evaluations."""
    for other in study.under_conditions:
        is_own = (other.task, other.method) == (cell.task, cell.method) and other.scores.keys() == cell.scores.keys()
        if is_own and other.changes == {"shuffle_messages": True}:
            return other.estimate.value
    return cell.mean_of(f"final_shuffled_{cell.metric}_mean")


def channel_conditions(study: Study) -> Table:
    """The scores of trained policies that were evaluated over another channel."""
    rows = []
    for cell in study.under_conditions:
        traffic = [cell.mean_of(f"final_{unit}_per_episode") for unit in ("bits", "bytes")]
        rows.append([cell.task, cell.method, cell.condition, len(cell.runs), *cell.estimate, *traffic])
    names = ["task", "method", "condition", "seeds", "mean", "low", "high", "bits / episode", "bytes / episode"]
    return Table("channel", "Under other channels", "Frozen policies, as raven evaluate played them.", names, rows)


def diagnostics(study: Study) -> Table:
    """How well offline RAVEN's diagnostics predict its scores."""
    runs = [(cell.task, run) for cell in study.cells for run in cell.runs]
    runs = [(task, run) for task, run in runs if run.config.get("variant") in CONDITION_VARIANTS]
    families = group(
        runs, lambda pair: (pair[0], *(str(pair[1].config.get(key)) for key in ("teacher", "t_max", "n_symbols")))
    )
    rows = []
    for (task, teacher, _, n_symbols), family in sorted(families.items()):
        for key in DIAGNOSTICS[:4]:
            points = [(run.seed, run.last(key), run.last("final_return_mean")) for _, run in family]
            by_seed = group((point for point in points if None not in point), lambda point: point[0]).values()
            per_seed = [statistics.agreement(*np.array(own)[:, 1:].T.tolist()) for own in by_seed if len(own) > 2]
            if per_seed:
                rows.append([task, teacher, n_symbols, key, len(per_seed), *map(_mean, zip(*per_seed, strict=True))])
    note = "Within each seed, over full RAVEN and its three clusterings of conditions: does lower mean a higher return?"
    columns = ["task", "teacher", "symbols", "diagnostic", "seeds", "concordance", "Spearman ρ"]
    return Table("diagnostics", "Diagnostics against return", note, columns, rows)


def unfinished(study: Study) -> Table:
    """The runs that count in no other table, since they have not ended."""
    rows = [
        [
            run.task,
            run.method,
            None if run.seed is None else str(run.seed),
            run.status or "unknown",
            run.last_step,
            _whole(number(run.config.get("t_max"))),
            str(run.path),
        ]
        for run in study.unfinished
    ]
    note = "They count in no table. --budget=STEPS scores every run that got that far."
    return Table(
        "unfinished", "Unfinished runs", note, ["task", "method", "seed", "status", "step", "of", "path"], rows
    )


def papers_figures(study: Study) -> Table:
    """The published scores for the tasks of this study."""
    rows: list[list[Any]] = [
        [task, method, *figures] for (method, task), figures in published().items() if task in study.by_task()
    ]
    columns = ["task", "method", "metric", "published mean", "published s.d."]
    return Table(
        "published", "Published, not measured here", CREDIT, columns, sorted(rows, key=lambda row: (row[0], -row[3]))
    )


def _mean(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def _whole(value: float | None) -> int | None:
    return None if value is None else round(value)

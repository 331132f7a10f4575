"""The tables of a report, as rows of plain values."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import statistics
from .published import CREDIT, published
from .runs import DIAGNOSTICS, number
from .study import Cell, Study, group

# Not `marginal`: with one condition there is almost nothing to compress, so its terms do not compare.
CONDITION_VARIANTS = ("full", "geometric", "joint_q", "full_observation")


class Table(NamedTuple):
    name: str  # of its files
    title: str
    note: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]  # text, numbers, and None for a blank

    def without_blank_columns(self) -> "Table":
        kept = [place for place in range(len(self.columns)) if any(row[place] is not None for row in self.rows)]
        columns, *rows = ([row[place] for place in kept] for row in (self.columns, *self.rows))
        return self._replace(columns=columns, rows=rows)


def results(study: Study, with_published: bool) -> Table:
    rows = []
    for cell in study.cells:
        first, (mean, low, high) = cell.runs[0], statistics.mean_interval(cell.values)
        name = cell.method.removesuffix(" (trained on n2_l1)")  # as the paper has it for offline RAVEN and SLIM
        paper = published().get((name, cell.task)) if with_published else None
        beside = paper[1:] if paper and paper.metric == cell.metric else (None, None)
        about = [cell.task, cell.method, cell.metric, min(cell.steps), len(cell.runs)]
        rows.append([*about, mean, statistics.deviation(cell.values), low, high, *beside, first.config.get("fidelity")])
    when = f"its last test by step {study.budget:,}" if study.budget else "its final evaluation, or else its last test"
    note = (
        f"A seed's score is {when}, and steps is the earliest seed's step for it. The interval is Student's, at 95%."
        + f" {CREDIT}" * with_published
    )
    columns = ["task", "method", "metric", "steps", "seeds", "mean", "s.d.", "low", "high"]
    return Table("results", "Results", note, [*columns, "published", "published s.d.", "caveat"], rows)


def robust(study: Study) -> Table:
    cells = [cell for cell in study.cells if len(cell.runs) > 1]
    rows = [[cell.task, cell.method, len(cell.runs), *statistics.interquartile_mean(cell.values)] for cell in cells]
    note = "With a 95% percentile bootstrap over seeds, which is too narrow below about ten of them."
    return Table("iqm", "Interquartile means", note, ["task", "method", "seeds", "IQM", "low", "high"], rows)


def comparisons(study: Study, reference: str) -> list[tuple[Cell, statistics.Comparison]]:
    """The reference less each other method, on every task that the reference ran."""
    own = {cell.task: cell for cell in study.cells if cell.method == reference}
    others = [cell for cell in study.cells if cell.task in own and cell.method != reference]
    return [(cell, statistics.compare(own[cell.task].scores, cell.scores)) for cell in others]


def tests(study: Study, reference: str) -> Table:
    compared = comparisons(study, reference)
    adjusted = iter(statistics.holm([test.p for _, test in compared if test.p is not None]))
    rows = []
    for cell, test in compared:
        kind = "none: one seed" if test.p is None else "paired" if test.paired else "unpaired (Welch)"
        kind = "none: the differences do not vary" if test.constant else kind
        p_values = [test.p, None if test.p is None else next(adjusted)]
        rows.append([cell.task, cell.method, *test.difference, test.wins, test.losses, kind, *p_values])
    note = "The difference is the reference less the other. Tests are two-sided, and Holm's family is this table."
    columns = ["task", "against", "difference", "low", "high", "wins", "losses", "test", "p", "p (Holm)"]
    return Table("tests", f"{reference} against the others", note, columns, rows)


def task_scores(study: Study) -> dict[str, dict[str, tuple[float, int]]]:
    """By task and method: the min–max score and the rank, on the tasks that several methods ran."""
    return {
        task: statistics.scores_and_ranks({cell.method: float(np.mean(cell.values)) for cell in cells})
        for task, cells in study.by_task().items()
        if len(cells) > 1
    }


def ranking(study: Study) -> Table:
    note = "Means over the tasks that a method ran, so compare only methods that ran the same."
    return _ranking_over(task_scores(study).values(), "ranking", "Scores across tasks", note)


def complete_ranking(study: Study) -> Table:
    """Over the tasks with no gap, so that skipping a hard task gains nothing. Empty where `ranking` is that already."""
    tasks = task_scores(study).values()
    methods = set().union(*tasks)
    complete = [task for task in tasks if task.keys() == methods]
    note = f"Means over the {len(complete)} of {len(tasks)} compared tasks that all these methods ran."
    shown = complete if len(complete) < len(tasks) else []
    return _ranking_over(shown, "complete_ranking", "Scores across complete tasks", note)


def _ranking_over(tasks: Collection[dict[str, tuple[float, int]]], name: str, title: str, note: str) -> Table:
    rows: list[list[Any]] = []
    for method in sorted(set().union(*tasks)):
        own = [task[method] for task in tasks if method in task]
        rows.append([method, len(own), *np.mean(own, axis=0).tolist()])
    columns = ["method", "tasks", "min–max score", "mean rank"]
    return Table(name, title, f"{note} Ties share the best rank.", columns, sorted(rows, key=lambda row: -row[2]))


def learning(study: Study, threshold: float | None) -> Table:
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
    rows = []
    for cell in study.cells:
        if (parameters := cell.mean_of("deployed_parameters")) is not None:
            bits, updates, seconds = map(cell.mean_of, ("bits_per_message", "updates", "cpu_seconds"))
            silent = cell.mean_of(f"final_silent_{cell.metric}_mean") if bits else None
            talk = [_whole(bits), cell.mean_of("symbol_entropy") if bits else None, silent]
            length = None if cell.metric == "return" else cell.mean_of("final_ep_length_mean")
            rows.append(
                [cell.task, cell.method, round(parameters), *talk, length, _whole(updates), seconds and seconds / 60]
            )
    columns = [
        "task",
        "method",
        "parameters",
        "bits",
        "entropy",
        "silent score",
        "episode length",
        "updates",
        "core-minutes",
    ]
    note = "Means over seeds. The silent score is the same policy's with its messages removed."
    return Table("costs", "Messages and cost", note, columns, rows)


def channel_conditions(study: Study) -> Table:
    rows = []
    for cell in study.cells:
        found = [one for run in cell.runs for one in run.fullest_evaluations().values() if one["task"] == run.task]
        for condition, evaluations in sorted(group(found, lambda one: one["condition"]).items()):
            columns = (f"{cell.metric}_mean", "bits_per_episode", "bytes_per_episode")
            scores, bits, sizes = ([number(one["statistics"].get(key)) for one in evaluations] for key in columns)
            if known := [score for score in scores if score is not None]:
                estimate = statistics.mean_interval(known)
                rows.append([cell.task, cell.method, condition, len(known), *estimate, _mean(bits), _mean(sizes)])
    names = ["task", "method", "condition", "seeds", "mean", "low", "high", "bits / episode", "bytes / episode"]
    return Table("channel", "Sending rate and loss", "Frozen policies, from `raven evaluate`.", names, rows)


def diagnostics(study: Study) -> Table:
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
    note = "They count in no table. `--budget STEPS` scores every run that got that far."
    return Table(
        "unfinished", "Unfinished runs", note, ["task", "method", "seed", "status", "step", "of", "path"], rows
    )


def papers_figures(study: Study) -> Table:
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

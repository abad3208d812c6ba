"""A rehearsal's tables: a simulated market fitted to a report, or a made-up one."""

import os
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from adapters.mock import MockSettings
from adapters.reports import Hints, read_history
from allocator.api import read_subject
from allocator.cli.rehearsal.playing import STALE_DAYS
from allocator.cli.setup.document import NewTables
from allocator.cli.setup.names import listed, pick
from allocator.cli.setup.questions import Answers, ask_budget
from allocator.cli.setup.words import counted
from allocator.core.errors import InputError
from allocator.core.models.daily import DAYS_KEPT
from allocator.core.models.response.curves import fit_curves
from allocator.core.money import ONE, format_money
from allocator.lab.plan.baseline import Baseline, find_baseline
from allocator.lab.subject import EXPORT_BY_DAY
from allocator.prediction import report_days
from allocator.service.config.priors import daily_prior

_FEW_CONVERSIONS = 30
_LEFT_OUT = {
    "stopped": "switched off",
    "idle": "no recent spend",
    "elsewhere": "aimed at another kind of result",
}


def made_up(answers: Answers, unit: str | None, today: date) -> NewTables:
    """The mock's own audiences, in a size and a currency that suit the budget."""
    campaign, market = answers.campaign, MockSettings(market="daily")
    ask_budget(campaign, unit := unit or "USD", None)
    own = {name: market.audience(name) for name in answers.options or market.audiences}
    scale = answers.daily_money(today) / sum(each.usual_spend for each in own.values())
    audiences = {
        name: {
            "usual_spend": _money(each.usual_spend * scale),
            "cpa": _money(each.cpa * scale),
            "elasticity": each.elasticity,
            "order_value": _money((each.order_value or 0) * scale),
        }
        for name, each in own.items()
    }
    return NewTables(
        {"type": "mock", "market": "daily", "audiences": audiences},
        {**campaign, "unit": unit, "options": list(audiences)},
        "A made-up market. It spends no real money.",
        [f"The market is made up, with {counted(len(own), 'option')}: {listed(own)}."],
    )


def fitted(answers: Answers, report: Path, hints: Hints, folder: Path, today: date) -> NewTables:
    subject, campaign = read_subject(report, hints), answers.campaign
    baseline = find_baseline(subject, ())
    remarks = list(subject.warnings)
    if subject.stopped and (answers.options or not baseline.usual):
        if not answers.options:
            remarks.append("Every option is switched off, so those that spent last are used.")
        baseline = find_baseline(replace(subject, stopped={}), ())
    if not baseline.usual:
        raise InputError(f"none of the options in {report} is still running", "--from")
    names = pick(answers.options, {name: name for name in baseline.usual}) or list(baseline.usual)
    conversions = sum(day.conversions for name in names for day in baseline.results[name])
    if not conversions:
        raise InputError(
            f"{report} shows no recent conversion on a running option, so there is nothing to fit "
            "to; --conversions-column can name another measure, such as clicks"
        )
    if not subject.has_value and (campaign.get("objective") == "value" or "min_roas" in campaign):
        raise InputError("has no conversion values, which value and ROAS need", "--from")
    usual = sum(baseline.usual[name] for name in names)
    ask_budget(campaign, subject.unit, baseline.step_days and usual / baseline.step_days)
    step_days = baseline.step_days or usual / answers.daily_money(today)

    remarks.append(f"Fitted {counted(len(names), 'option')}: {listed(names)}.")
    for why, words in _LEFT_OUT.items():
        if left_out := [name for name, cause in baseline.left_out.items() if cause == why]:
            remarks.append(f"Left out ({words}): {listed(left_out)}.")
    if conversions < _FEW_CONVERSIONS:
        remarks.append(f"With {counted(conversions, 'conversion')}, the fit is mostly a guess.")
    if not baseline.daily:
        remarks.append(f"The report is not by day, so the fit is rough. {EXPORT_BY_DAY}")
    if baseline.last_day and (age := (today - baseline.last_day).days) > STALE_DAYS:
        remarks.append(
            f"The report ends {age:,} days ago. `rehearse` plays the time after it, but `serve` "
            f"learns only from the last {DAYS_KEPT} days, and would want a fresh export."
        )
    unit = {"unit": subject.unit} if subject.unit else {}
    past = _prior(report, hints, names, folder)
    return NewTables(
        {"type": "mock", "market": "daily", "audiences": _audiences(baseline, names, step_days)},
        {**campaign, **unit, "options": names, **past},
        "A simulated market, fitted to a report. It spends no real money.",
        remarks,
    )


def _audiences(baseline: Baseline, names: list[str], step_days: float) -> dict[str, Any]:
    """Each has the fitted curve's height and slope at the option's usual spend."""
    curves = fit_curves(baseline.results)
    usual = np.array([baseline.usual[name] for name in curves.names])
    expected, audiences = curves.expected(usual), {}
    elasticity = np.clip(curves.marginal(usual) * usual / expected, 0.05, 1)
    for at, name in enumerate(curves.names):
        audiences[name] = {
            "usual_spend": _money(usual[at] / step_days),
            "cpa": _money(usual[at] / expected[at]),
            "elasticity": round(float(elasticity[at]), 2),
        } | ({"order_value": _money(curves.order_value[at])} if curves.has_value else {})
    return {name: audiences[name] for name in names}


def _prior(report: Path, hints: Hints, names: list[str], folder: Path) -> dict[str, Any]:
    """The report's path or, if the daemon could not read it the same way again, its figures."""
    history = read_history(report, hints)
    try:
        days = report_days(history)
    except InputError:
        return {}
    try:
        is_plain = hints == Hints() or read_history(report).periods == history.periods
    except InputError:
        is_plain = False
    if is_plain:
        path = Path(os.path.abspath(report))  # noqa: PTH100 - a link may be meant to move on
        is_beside = path.is_relative_to(folder) and not path.name.startswith("~")
        return {"prior": str(path.relative_to(folder) if is_beside else path)}
    options = {}
    for name in names:
        prior = daily_prior(days[name]).model_dump(mode="json")
        # TOML has no null, and days that are all worth nothing are read as having no value.
        prior["days"] = [[*figures, value or "0"] for *figures, value in prior["days"]]
        options[name] = {"prior": prior}
    return {"options": options}


def _money(whole: float) -> str:
    """Two decimals, or three digits of something smaller."""
    rounded = round(whole, 2) if whole >= 1 else float(f"{whole:.3g}")
    return format_money(max(1, round(rounded * ONE)))

// One campaign: its state, its headline figures and its options.

import { changeTerms, pauseOrResume } from "./actions.js";
import { clearCosts, setUnit } from "./costs.js";
import { badge, fill, find, gauge, list, write } from "./dom.js";
import { Table } from "./table.js";
import { clearTanks, showTanks } from "./tanks.js";
import {
  NONE,
  costEach,
  count,
  counted,
  duration,
  isActive,
  money,
  percent,
  sentence,
  stateOf,
} from "./words.js";

const BUDGET_OUTLOOK = {
  true: "The budget should last.",
  false: "The budget is unlikely to last.",
  null: "The budget may run short.",
};

const page = find("#campaign");

const outOf = (some, options) => `${count(some)} of ${counted(options.length, "option")}`;

const table = new Table(find("#options"), {
  template: "option-row",
  sort: "spent",
  draw(row, option) {
    const { name, status, estimate } = option;
    fill(row, {
      name,
      // Its channel's turn comes and goes at every tick, and the reserved sum says as much.
      reason: option.reason?.startsWith("waiting") ? "" : sentence(option.reason),
      share: percent(option.share),
      spent: money(option.spent),
      conversions: count(option.conversions),
      each: money(option.each),
      next: money(option.next),
      range: estimate && `${money(estimate.low)} to ${money(estimate.high)}`,
      stash: money(option.stash),
      unspent: option.unspent > 0 ? `${money(option.unspent)} reserved` : "",
    });
    gauge(find("progress", row), option.spent, option.mostSpent);
    const button = find("button", row);
    const verb = option.exhausted ? "Reopen" : option.paused ? "Resume" : "Pause";
    write(button, verb);
    button.setAttribute("aria-label", `${verb} ${name}`);
    button.onclick = () => pauseOrResume(status, name, verb === "Pause");
  },
});

export function clearCampaign() {
  page.hidden = true;
  table.clear();
  clearTanks();
  clearCosts();
}

export function showCampaign(status) {
  const mostSpent = Object.values(status.options).reduce(
    (most, { spent }) => Math.max(most, spent),
    0,
  );
  const options = Object.entries(status.options).map(([name, option]) => ({
    ...option,
    name,
    status,
    mostSpent,
    spent: Number(option.spent),
    stash: Number(option.stash),
    share: status.spent > 0 ? option.spent / status.spent : 0,
    each: costEach(option),
    estimate: option.next_cost,
    next: option.next_cost && Number(option.next_cost.value),
  }));
  showState(status, options);
  showProgress(status);
  showSpend(status);
  showAverage(status, options);
  fill(find("#forecast"), forecast(status));
  fill(find("#options"), {
    about: `The audiences or ad sets that share the budget. Money is in ${status.unit}.`,
  });
  setUnit(status.unit);
  showTanks(status, options);
  table.show(options);
}

function showState(status, options) {
  const { name, state, reason } = status;
  const active = isActive(status);
  fill(page, { name });
  badge(find("#state"), stateOf(status));
  find("#reason").hidden = !reason;
  find("#reason").dataset.tone = stateOf(status).tone;
  fill(find("#reason"), { verdict: stateOf(status).verdict, reason });
  const stuck = options.filter((option) => option.set_aside).length;
  const warnings = [...(status.forecast?.warnings ?? [])];
  if (stuck && active && !reason) {
    warnings.push(`A channel is failing, so ${outOf(stuck, options)} can take no money for now.`);
  }
  list(
    find("#warnings"),
    [...warnings.entries()],
    "warning",
    ([index]) => index,
    (line, [, text]) => write(line, text),
  );

  const hasRoom =
    status.conversions < status.target && Number(status.authorized) < Number(status.budget);
  const button = find("#switch");
  button.hidden = !(active || state === "paused" || (hasRoom && state !== "exhausted"));
  button.className = active ? "" : "primary";
  write(button, active ? "Pause campaign" : "Resume campaign");
  button.onclick = () => pauseOrResume(status, null, active);
  find("#change").onclick = () => changeTerms(status);
}

function showProgress({ conversions, target, forecast }) {
  const coming = Math.round(forecast?.expected_conversions ?? 0);
  const left = conversions < target ? `${count(target - conversions)} to go` : "Target reached";
  fill(find("#progress"), {
    value: count(conversions),
    of: `of ${count(target)}`,
    note: coming ? `${left} · about ${count(coming)} on their way` : left,
  });
  gauge(find("#progress progress"), conversions, target);
}

function showSpend({ spent, authorized, budget, daily_cap, unit }) {
  const left = Math.max(0, budget - Math.max(spent, authorized));
  const notes = [
    spent - budget > 0 ? `${money(spent - budget)} over budget` : `${money(left)} left`,
    authorized - spent > 0 && `${money(authorized - spent)} reserved`,
    daily_cap && `at most ${money(daily_cap)} a day`,
  ];
  fill(find("#spend"), {
    value: money(spent),
    of: `of ${money(budget)} ${unit}`,
    note: notes.filter(Boolean).join(" · "),
  });
  gauge(find("#spend progress"), spent, budget);
}

function showAverage(status, options) {
  const each = costEach(status);
  const converting = options.filter(({ conversions }) => conversions > 0).length;
  fill(find("#average"), {
    value: money(each),
    of: each === null ? "" : status.unit,
    note:
      each === null
        ? "No conversions yet"
        : `The average so far. ${outOf(converting, options)} converted.`,
  });
}

function forecast({ conversions, target, unit, reason, forecast: outlook }) {
  if (conversions >= target) return { value: "Reached", of: "", note: "Nothing more to spend" };
  const cost = outlook?.cost_to_target;
  if (!cost) return { value: NONE, of: "", note: "Too few conversions to tell yet" };
  const time =
    !reason && outlook.seconds_to_target ? `, in about ${duration(outlook.seconds_to_target)}` : "";
  const range = `${money(cost.low)} to ${money(cost.high)}`;
  const note = `Likely ${range}${time}. ${BUDGET_OUTLOOK[outlook.budget_suffices]}`;
  return { value: money(cost.value), of: `${unit} more`, note };
}

// A campaign's options as rows, and the table of a campaign that has no dates.

import { pauseOrResume } from "./actions.js";
import { fill, find, gauge, write } from "./dom.js";
import { editOption } from "./editor.js";
import { Table } from "./table.js";
import { costEach, count, money, percent, range, sentence } from "./words.js";

const table = new Table(find("#options"), {
  template: "option-row",
  sort: "spent",
  draw(row, option) {
    drawOption(row, option);
    fill(row, {
      share: percent(option.share),
      spent: money(option.spent),
      conversions: count(option.conversions),
      each: money(option.each),
      next: money(option.next),
      range: range(option.next_cost),
      stash: money(option.stash),
      unspent: option.unspent > 0 ? `${money(option.unspent)} reserved` : "",
    });
    gauge(find("progress", row), option.spent, option.mostSpent);
  },
});

export function optionsOf(status) {
  const entries = Object.entries(status.options);
  const mostSpent = entries.reduce((most, [, { spent }]) => Math.max(most, spent), 0);
  return entries.map(([name, option]) => ({
    ...option,
    name,
    status,
    mostSpent,
    spent: Number(option.spent),
    stash: Number(option.stash),
    share: status.spent > 0 ? option.spent / status.spent : 0,
    each: costEach(option),
    next: option.next_cost && Number(option.next_cost.value),
  }));
}

/** The name, reason and buttons that both kinds of row have. */
export function drawOption(row, option) {
  const { name, status, may_be_spending } = option;
  // Its channel's turn comes and goes at every tick, and is no news.
  const obstacle = !option.reason?.startsWith("waiting") && sentence(option.reason);
  const isHeld = option.paused || option.exhausted || option.set_aside;
  const reason = (isHeld ? obstacle : option.change_reason || obstacle) || "";
  fill(row, { name, reason: may_be_spending ? `May still be spending. ${reason}` : reason });
  row.classList.toggle("in-doubt", may_be_spending);
  const [flip, limits] = [find(".flip", row), find(".limits", row)];
  const verb = option.exhausted ? "Reopen" : option.paused ? "Resume" : "Pause";
  write(flip, verb);
  flip.hidden = limits.hidden = status.archived;
  flip.setAttribute("aria-label", `${verb} ${name}`);
  flip.onclick = () => pauseOrResume(status, name, verb === "Pause");
  limits.setAttribute("aria-label", `Limits of ${name}`);
  limits.onclick = () => editOption(status, name);
}

export const clearOptions = () => table.clear();

export function showOptions({ unit }, options) {
  fill(find("#options"), {
    about: `The audiences or ad sets that share the budget. Money is in ${unit}.`,
  });
  table.show(options);
}

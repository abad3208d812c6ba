// The list of campaigns.

import { badge, fill, find, gauge } from "./dom.js";
import { Table } from "./table.js";
import { MODES, NONE, STATES, costEach, count, money, stateOf } from "./words.js";

const table = new Table(find("#campaigns"), {
  template: "campaign-row",
  sort: "state",
  empty: "There are no campaigns yet. Add one to the config file, or through the API.",
  draw(row, { name, reason, each, status }) {
    const [progress, used] = row.querySelectorAll("progress");
    fill(row, {
      name,
      reason,
      conversions: `${count(status.conversions)} of ${count(status.target)}`,
      spent: `${money(status.spent)} of ${money(status.budget)} ${status.unit}`,
      each: each === null ? NONE : `${money(each)} ${status.unit}`,
    });
    find("a", row).href = `#${new URLSearchParams({ campaign: name })}`;
    badge(find(".state", row), stateOf(status));
    badge(find(".mode", row), MODES[status.mode]);
    gauge(progress, status.conversions, status.target);
    gauge(used, status.spent, status.budget);
  },
});

export function showCampaigns(statuses) {
  const rows = statuses.map((status) => ({
    status,
    name: status.name,
    reason: status.state === "done" && status.conversions >= status.target ? null : status.reason,
    state: Object.values(STATES).indexOf(stateOf(status)) - (status.mode === "live" ? 0.5 : 0),
    mode: status.mode,
    progress: status.conversions / status.target,
    used: status.spent / status.budget,
    each: costEach(status),
  }));
  const census = Object.values(STATES).map((state) => {
    const number = statuses.filter((status) => stateOf(status) === state).length;
    return number && `${count(number)} ${state.label.toLowerCase()}`;
  });
  fill(find("#list"), { census: census.filter(Boolean).join(" · ") });
  table.show(rows);
}

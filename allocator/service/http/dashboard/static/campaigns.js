// The list of campaigns.

import { badge, fill, find, gauge, list, notices, write } from "./dom.js";
import { createCampaign } from "./editor.js";
import { Table } from "./table.js";
import { MODES, NONE, STATES, count, counted, money, stateOf } from "./words.js";

const linkTo = (campaign) => `#${new URLSearchParams({ campaign })}`;

const table = new Table(find("#campaigns"), {
  template: "campaign-row",
  sort: "state",
  empty: "There are no campaigns yet.",
  draw(row, { name, reason, each, status }) {
    const [progress, used] = row.querySelectorAll("progress");
    fill(row, {
      name,
      reason,
      conversions: `${count(status.conversions)}${status.target ? ` of ${count(status.target)}` : ""}`,
      spent: `${money(status.spent)} of ${money(status.budget)} ${status.unit}${status.period ? ` this ${status.period}` : ""}`,
      each: each === null ? NONE : `${money(each)} ${status.unit}`,
    });
    find("a", row).href = linkTo(name);
    badge(find(".state", row), stateOf(status));
    badge(find(".mode", row), MODES[status.mode]);
    progress.hidden = !status.target;
    gauge(progress, status.conversions, status.target);
    gauge(used, status.spent, status.budget);
  },
});

export function showCampaigns({ campaigns: statuses, archived, alerts }) {
  const rows = statuses.map((status) => ({
    status,
    name: status.name,
    reason: explain(status),
    state: Object.values(STATES).indexOf(stateOf(status)) - (status.mode === "live" ? 0.5 : 0),
    mode: status.mode,
    progress: status.conversions,
    used: status.spent / status.budget,
    each: status.cpa && Number(status.cpa),
  }));
  const census = Object.values(STATES).map((state) => {
    const number = statuses.filter((status) => stateOf(status) === state).length;
    return number && `${count(number)} ${state.label.toLowerCase()}`;
  });
  fill(find("#list"), { census: census.filter(Boolean).join(" · ") });
  table.show(rows);
  notices(find("#daemon-alerts"), alerts);
  showArchived(archived);
}

function explain({ state, conversions, target, reason, alerts }) {
  const expected = state === "done" && conversions >= target;
  return alerts[0]?.message.replaceAll("`", "") ?? (expected ? null : reason);
}

function showArchived(names) {
  find("#archived").hidden = !names.length;
  fill(find("#archived"), { summary: counted(names.length, "archived campaign") });
  list(find("#archived ul"), names, "archived-entry", String, (entry, name) => {
    write(find("a", entry), name);
    find("a", entry).href = linkTo(name);
  });
}

find("#create").addEventListener("click", createCampaign);

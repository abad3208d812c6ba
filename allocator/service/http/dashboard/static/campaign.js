// One campaign: its state and its buttons, and the parts that its kind calls for.

import { archive, exclude, pauseOrResume, restore } from "./actions.js";
import { clearBudgets, showBudgets } from "./budgets.js";
import { clearCosts, setUnit } from "./costs.js";
import { clearCurves, followCurves } from "./curves.js";
import { chosenRange, clearDays, followDays } from "./days.js";
import { badge, fill, find, notices, write } from "./dom.js";
import { copyCampaign, editCampaign, editOption } from "./editor.js";
import { showFigures } from "./figures.js";
import { clearOptions, optionsOf, showOptions } from "./options.js";
import { clearTanks, showTanks } from "./tanks.js";
import { count, counted, hasValue, isActive, money, shortDay, stateOf } from "./words.js";

const page = find("#campaign");
const menu = find("#menu");

export function clearCampaign() {
  page.hidden = true;
  for (const clear of [clearOptions, clearTanks, clearCosts, clearBudgets, clearDays, clearCurves])
    clear();
}

export function showCampaign(status) {
  const { name, pacing } = status;
  const options = optionsOf(status);
  page.dataset.kind = pacing ? "dated" : "undated";
  page.classList.toggle("has-value", hasValue(status));
  fill(page, { name, dates: pacing && describeDates(pacing) });
  showState(status, options);
  showButtons(status);
  showFigures(status, options);
  if (pacing) {
    showBudgets(status, options);
    followDays(status);
    followCurves(status);
  } else {
    setUnit(status.unit);
    showTanks(status, options);
    showOptions(status, options);
  }
  const query = { campaign: name, ...(pacing && chosenRange()) };
  find("#export").href = `dashboard/export?${new URLSearchParams(query)}`;
  find("#export").download = `${name}.csv`;
}

function describeDates({ start, end, days_left }) {
  const left = days_left ? ` · ${counted(days_left, "spending day")} left` : "";
  return `${shortDay(start)} to ${shortDay(end)}${left}`;
}

function showState(status, options) {
  const { reason, alerts, forecast, plan, other_values } = status;
  const state = stateOf(status);
  badge(find("#state"), state);
  find("#reason").hidden = !reason || alerts.some(({ kind }) => kind === "halted");
  find("#reason").dataset.tone = state.tone;
  fill(find("#reason"), { verdict: state.verdict, reason });
  const stuck = options.filter((option) => option.set_aside).length;
  const foreign = Object.entries(other_values).map(([code, sum]) => `${money(sum)} ${code}`);
  const warnings = [
    ...(forecast?.warnings ?? []),
    ...((isActive(status) && plan?.notes) || []),
    stuck > 0 &&
      isActive(status) &&
      !reason &&
      `A channel is failing, so ${count(stuck)} of ${counted(options.length, "option")} can take no money for now.`,
    foreign.length > 0 &&
      `Sales worth ${foreign.join(" and ")} are not in the value or the ROAS, as there is no exchange rate for them.`,
  ];
  notices(find("#warnings"), [
    // An urgent one is in the banner, on every page.
    ...alerts.filter(({ urgent }) => !urgent),
    ...warnings.filter(Boolean).map((message) => ({ message })),
  ]);
}

function showButtons(status) {
  const { state, archived, pacing } = status;
  const renews = state === "done" && pacing?.period;
  const pausable = Boolean(isActive(status) || state === "scheduled" || renews);
  const hasRoom =
    status.conversions < status.target && Number(status.authorized) < Number(status.budget);
  const resumable = state === "paused" || (hasRoom && !["exhausted", "ended"].includes(state));
  const button = find("#switch");
  button.hidden = !(archived || pausable || resumable);
  button.className = pausable ? "" : "primary";
  write(button, archived ? "Restore" : pausable ? "Pause campaign" : "Resume campaign");
  button.onclick = () => (archived ? restore(status) : pauseOrResume(status, null, pausable));
  const actions = {
    change: editCampaign,
    "add-option": editOption,
    exclude,
    archive,
    copy: copyCampaign,
  };
  for (const [id, action] of Object.entries(actions)) {
    find(`#${id}`).hidden = archived && id !== "copy";
    find(`#${id}`).onclick = () => action(status);
  }
}

menu.addEventListener("click", () => menu.hidePopover());
menu.addEventListener("beforetoggle", () => {
  const { bottom, right } = find("#more").getBoundingClientRect();
  menu.style.top = `${bottom + scrollY + 4}px`;
  menu.style.right = `${document.documentElement.clientWidth - right}px`;
});

// What an operator can do. Whatever can let real money flow is confirmed first.

import { get, send } from "./daemon.js";
import { ask, confirm, toast } from "./dialogs.js";
import { fill, find } from "./dom.js";
import { MODES, count, counted, exactMoney, money, sentence } from "./words.js";

const moneyLine = ({ mode }) => `${MODES[mode].label}. ${MODES[mode].about}`;
let refresh = () => {};

export function onAction(listener) {
  refresh = listener;
}

async function act(route, body, done) {
  try {
    await send(route, body);
    toast(done);
  } finally {
    refresh();
  }
}

export function pauseOrResume(status, option, paused) {
  const subject = option ? `option ${option}` : `campaign ${status.name}`;
  const body = { campaign: status.name, option, paused };
  const flip = () => act("switch", body, `${paused ? "Paused" : "Resumed"} ${subject}.`);
  if (paused || status.mode !== "live") return flip().catch((error) => toast(error.message, "bad"));
  return confirm({ title: `Resume ${subject}?`, lines: [moneyLine(status)], verb: "Resume" }, flip);
}

export function changeTerms(status) {
  const dialog = find("#edit");
  const { target, budget } = find("form", dialog).elements;
  target.value = status.target;
  budget.value = status.budget;
  const fields = {
    title: `Change ${status.name}`,
    budget: `Budget, in ${status.unit}`,
    note: `So far: ${counted(status.conversions, "conversion")} for ${money(status.spent)}.`,
  };
  ask(dialog, fields, () =>
    review(status, readChange(status, target.value.trim(), budget.value.trim())),
  );
}

/** Only what was edited is sent, so that a colleague's change to the other field stands. */
function readChange(status, target, budget) {
  // A comma is a decimal point in half the world, so it is refused and not guessed at.
  if (!/^0*[1-9]\d*$/.test(target))
    throw new Error("write the target as a whole number above zero, such as 1500");
  if (!/^\d+(\.\d{1,6})?$/.test(budget))
    throw new Error("write the budget with no commas, such as 2500.50");
  const change = {};
  if (Number(target) !== status.target) change.target = Number(target);
  if (exactMoney(budget) !== exactMoney(status.budget)) change.budget = budget;
  if (!Object.keys(change).length) throw new Error("nothing has changed");
  return change;
}

function review(status, change) {
  const { target, budget } = change;
  const reached = target <= status.conversions;
  const lifted =
    status.state === "done"
      ? target > status.target
      : status.state === "out_of_budget" && Number(budget) > status.budget;
  const lines = [
    target && `Target: from ${count(status.target)} to ${counted(target, "conversion")}.`,
    budget && `Budget: from ${exactMoney(status.budget)} to ${exactMoney(budget)} ${status.unit}.`,
    reached && "It already has that many conversions, so it will spend no more.",
    lifted && !reached && "The campaign has stopped, and this starts it again.",
    moneyLine(status),
  ];
  const question = {
    title: `Change ${status.name}?`,
    lines,
    verb: "Confirm",
    grave: status.mode === "live",
  };
  return confirm(question, () =>
    act("change", { campaign: status.name, ...change }, `Changed ${status.name}.`),
  );
}

export function assignStray(stray, campaigns) {
  const dialog = find("#assign");
  const { campaign, option } = find("form", dialog).elements;
  async function listOptions() {
    const name = campaign.value;
    offer(option, []);
    if (!name) return;
    try {
      const { status } = await get("overview", { campaign: name });
      if (name === campaign.value) offer(option, Object.keys(status.options), stray.hints?.option);
    } catch (error) {
      fill(dialog, { fault: sentence(error.message) });
    }
  }
  offer(
    campaign,
    campaigns.map(({ name }) => name),
    stray.hints?.campaign,
  );
  campaign.onchange = listOptions;
  listOptions();
  ask(dialog, { title: `Assign ${stray.id}` }, () =>
    act(
      "assign",
      { id: stray.id, campaign: campaign.value, option: option.value },
      `Counted for ${option.value}.`,
    ),
  );
}

function offer(select, names, hinted) {
  select.replaceChildren(new Option("Choose…", ""));
  for (const name of names)
    select.add(new Option(name, name, false, name === hinted || names.length === 1));
}

export function dismissStray({ id }) {
  const lines = ["It will never count as a conversion. This cannot be undone."];
  confirm({ title: `Dismiss ${id}?`, lines, verb: "Dismiss", grave: true }, () =>
    act("dismiss", { id }, "Dismissed."),
  );
}

find("#stop-all").addEventListener("click", () => {
  const lines = [
    "Every campaign is paused and its channels are told to stop, which can take them a moment.",
    "Nothing is lost. Each campaign can be resumed on its own page.",
  ];
  const question = { title: "Stop all spending?", lines, verb: "Stop everything", grave: true };
  confirm(question, () => act("stop", {}, "Every campaign is stopped."));
});

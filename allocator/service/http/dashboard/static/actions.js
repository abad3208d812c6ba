// What an operator can do, apart from editing. Whatever can let real money flow is confirmed first.

import { plainly } from "./amounts.js";
import { get, send } from "./daemon.js";
import { ask, confirm, toast } from "./dialogs.js";
import { fill, find } from "./dom.js";
import { MODES, SCALED, counted, exactMoney, longDay, sentence, thisPeriod } from "./words.js";

const CHANGES_LISTED = 12;

export const moneyLine = ({ mode }) => `${MODES[mode].label}. ${MODES[mode].about}`;
const complain = (error) => toast(error.message, "bad");
let refresh = () => {};

export function onAction(listener) {
  refresh = listener;
}

export async function act(route, body, done) {
  try {
    const answer = await send(route, body);
    if (done) toast(done);
    return answer;
  } finally {
    refresh();
  }
}

export function pauseOrResume(status, option, paused) {
  const subject = option ? `option ${option}` : `campaign ${status.name}`;
  const body = { campaign: status.name, option, paused };
  const flip = () => act("switch", body, `${paused ? "Paused" : "Resumed"} ${subject}.`);
  if (paused || status.mode !== "live") return flip().catch(complain);
  const { budget, spent, period, today, end } = status.pacing ?? status;
  const left = plainly(Math.max(0, budget - spent).toFixed(2), status.unit);
  const room =
    period && today > end
      ? `The campaign may spend ${plainly(status.budget, status.unit)} a ${period}.`
      : `The campaign has ${left} left to spend${thisPeriod(status)}.`;
  return confirm(
    { title: `Resume ${subject}?`, lines: [room, moneyLine(status)], verb: "Resume" },
    flip,
  );
}

export function approve(status) {
  const { name, unit, plan, pacing } = status;
  const more = plan.changes.length - CHANGES_LISTED;
  const rise = plan.changes.reduce((sum, { current, proposed }) => sum + (proposed - current), 0);
  const lines = [
    ...plan.changes
      .slice(0, CHANGES_LISTED)
      .map(
        (each) =>
          `${each.option}: from ${exactMoney(each.current)} to ${exactMoney(each.proposed)} ${unit} a day.`,
      ),
    more > 0 && `And ${counted(more, "more change")}.`,
    `In all, ${plainly((Number(pacing.today_budget) + rise).toFixed(2), unit)} for today.`,
    plan.scaled && SCALED,
    moneyLine(status),
  ];
  const question = {
    title: "Approve today's changes?",
    lines,
    verb: "Approve",
    grave: status.mode === "live",
  };
  confirm(question, () => act("approve", { campaign: name, plan: plan.number }, "Approved."));
}

export function archive({ name }) {
  const lines = [
    "It leaves the lists and the metrics. The ledger keeps all of it, and it can be restored.",
  ];
  confirm({ title: `Archive ${name}?`, lines, verb: "Archive" }, async () => {
    await act("archive", { campaign: name, archived: true }, `Archived ${name}.`);
    location.hash = "/";
  });
}

export function restore({ name }) {
  act("archive", { campaign: name, archived: false }, `Restored ${name}, still stopped.`).catch(
    complain,
  );
}

export function exclude({ name }) {
  const dialog = find("#exclusion");
  const form = find("form", dialog);
  form.reset();
  ask(dialog, { title: `Exclude a period of ${name}` }, () => {
    const [start, end] = [form.elements.start.value, form.elements.end.value];
    if (end < start) throw new Error("the last day is before the first");
    const lines = [
      `Nothing will be learned from ${longDay(start)} to ${longDay(end)}, so budgets may move.`,
      "The spend and the conversions of those days still count. This cannot be undone.",
    ];
    return confirm({ title: "Exclude these days?", lines, verb: "Exclude" }, () =>
      act("exclude", { campaign: name, start, end }, "Excluded."),
    );
  });
}

/** Where there is no tag to make a rule of, events are assigned one at a time. */
export function assignTag({ tag, is_label, example, events }, campaigns) {
  const dialog = find("#assign");
  const { campaign, option } = find("form", dialog).elements;
  const hints = tag.toLowerCase().split("/");
  async function listOptions() {
    const name = campaign.value;
    offer(option, [], hints);
    if (!name) return;
    try {
      const { settings } = await get("form", { campaign: name });
      if (name === campaign.value) offer(option, settings.options, hints);
    } catch (error) {
      fill(dialog, { fault: sentence(error.message) });
    }
  }
  offer(
    campaign,
    campaigns.map(({ name }) => name),
    hints,
  );
  campaign.onchange = listOptions;
  listOptions();
  const note = is_label
    ? "This counts the one event, as it has no tag to go by."
    : `This counts the ${counted(events, "waiting event")} with this tag, and all that follow.`;
  ask(dialog, { title: `Assign ${is_label ? example : tag}`, note }, () => {
    const place = { campaign: campaign.value, option: option.value };
    const [route, what] = is_label ? ["assign", { id: example }] : ["assign-tag", { tag }];
    return act(route, { ...what, ...place }, `Counted for ${option.value}.`);
  });
}

function offer(select, names, hints) {
  select.replaceChildren(new Option("Choose…", ""));
  for (const name of names)
    select.add(
      new Option(name, name, false, hints.includes(name.toLowerCase()) || names.length === 1),
    );
}

export function dismissTag({ tag, events }) {
  const lines = [
    `The ${counted(events, "waiting event")}, and any like it from now on, will not count or be listed.`,
  ];
  confirm({ title: `Dismiss ${tag}?`, lines, verb: "Dismiss", grave: true }, () =>
    act("dismiss-tag", { tag }, "Dismissed."),
  );
}

find("#stop-all").addEventListener("click", () => {
  const lines = [
    "Every campaign is paused and its channels are told to stop, which can take them a moment.",
    "Nothing is lost. Each campaign can be resumed on its own page.",
  ];
  const question = { title: "Stop all spending?", lines, verb: "Stop everything", grave: true };
  confirm(question, async () => {
    const { recorded } = await act("stop", {});
    const held = "The ledger is away, so keep the daemon running until it has recorded this.";
    toast(
      `Every channel is being told to stop. ${recorded ? "" : held}`.trim(),
      recorded ? "good" : "bad",
    );
  });
});

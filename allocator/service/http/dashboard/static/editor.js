// The forms that create, copy and change a campaign and its options. Each ends in a review.

import { act, moneyLine } from "./actions.js";
import { get } from "./daemon.js";
import { ask, confirm, toast } from "./dialogs.js";
import { fill, find } from "./dom.js";
import { describe, edits, fillSettings, readSettings } from "./settings.js";
import { MODES, counted, daysBetween, money, thisPeriod } from "./words.js";

const NAMES_LISTED = 6;
const PERIOD_DAYS = { month: 365 / 12, week: 7 };

const dialog = find("#edit");
const form = find("form", dialog);
const field = (name) => form.elements.namedItem(name);
const kindOf = ({ period, end }) => period ?? (end ? "end" : "target");

const withForm = (campaign, open) =>
  get("form", campaign ? { campaign } : {}).then(open, (error) => toast(error.message, "bad"));

find("#zones").append(...Intl.supportedValuesOf("timeZone").map((zone) => new Option(zone)));

/** `roles` are among "new" and "fresh", which is new and not a copy. */
function prepare(settings, roles) {
  form.reset();
  field("kind").value = kindOf(settings);
  field("unit").value = settings.unit ?? "";
  field("kind").onchange = field("unit").oninput = () => arrange(roles);
  find("details", form).open = false;
  fillSettings(form, settings);
  arrange(roles);
}

function arrange(roles) {
  const [kind, unit] = [field("kind").value, field("unit").value.trim()];
  const shown = [...roles, kind === "target" ? "undated" : "dated"];
  for (const part of form.querySelectorAll("[data-for]"))
    part.hidden = !shown.includes(part.dataset.for);
  field("target").placeholder = kind === "target" ? "" : "None: as many as it can";
  const name = { month: "Monthly budget", week: "Weekly budget" }[kind] ?? "Budget";
  fill(form, {
    budget: unit ? `${name}, in ${unit}` : name,
    end: kind === "end" ? "Last day" : "Last day, if any",
  });
}

function readForm() {
  const [settings, kind] = [readSettings(form), field("kind").value];
  const needs = [
    ["budget", "a budget"],
    kind === "end" && ["end", "a last day"],
    kind === "target" && ["target", "a target"],
    kind === "target" && ["increment", "the money in one payment"],
  ];
  const [key, words] = needs.find((need) => need && settings[need[0]] === null) ?? [];
  if (!key) return settings;
  field(key).focus();
  throw new Error(`this campaign needs ${words}`);
}

export function createCampaign() {
  return withForm(null, ({ channels }) => {
    if (!channels.length) return toast("add a channel to the config file first", "bad");
    const chosen = () => channels.find(({ name }) => name === field("channel").value);
    const label = ({ name, mode }) => `${name} (${MODES[mode].label.toLowerCase()})`;
    field("channel").replaceChildren(...channels.map((each) => new Option(label(each), each.name)));
    prepare({ period: "month" }, ["new", "fresh"]);
    field("channel").onchange = () => {
      const { unit, timezone, options } = chosen();
      field("unit").value = unit ?? field("unit").value;
      field("timezone").value = timezone ?? "";
      field("options").value = (options ?? []).join("\n");
      arrange(["new", "fresh"]);
    };
    field("channel").onchange();
    ask(dialog, { title: "New campaign", note: "" }, () => {
      const options = field("options")
        .value.split("\n")
        .map((name) => name.trim())
        .filter(Boolean);
      if (!options.length) throw new Error("name at least one option");
      const unit = field("unit").value.trim();
      if (!unit) throw new Error("this campaign needs a currency, such as USD");
      return reviewNew(
        { options, unit, mode: chosen().mode },
        { channel: chosen().name, unit, options },
      );
    });
  });
}

export function copyCampaign(status) {
  return withForm(status.name, ({ settings }) => {
    const dates =
      settings.end && settings.end < status.pacing?.today ? { start: null, end: null } : {};
    prepare({ ...settings, ...dates }, ["new"]);
    field("kind").value = kindOf(settings);
    field("kind").onchange();
    field("name").value = `${status.name} copy`;
    field("paused").checked = true;
    const note = "The copy has the same channel, options and limits, and none of the results.";
    ask(dialog, { title: `Copy ${status.name}`, note }, () =>
      reviewNew({ ...status, options: settings.options }, {}, status.name),
    );
  });
}

function reviewNew({ options, unit, mode }, others, copy_of) {
  const [name, kind, paused] = [
    field("name").value.trim(),
    field("kind").value,
    field("paused").checked,
  ];
  if (!name) throw new Error("this campaign needs a name");
  const settings = readForm();
  const more = options.length > NAMES_LISTED ? " and others" : "";
  const [budget, ...rest] = describe(settings, unit);
  const lines = [
    budget,
    pace(settings, kind, unit),
    kind in PERIOD_DAYS && `A ${kind} that it joins midway gets its share by days.`,
    ...rest,
    `${counted(options.length, "option")}: ${options.slice(0, NAMES_LISTED).join(", ")}${more}.`,
    paused
      ? "It spends nothing until you resume it."
      : `It starts spending ${settings.start ? "on its first day" : "at once"}.`,
    moneyLine({ mode }),
  ];
  const period = kind in PERIOD_DAYS ? kind : null;
  const body = {
    name,
    copy_of,
    settings: { ...settings, ...others, period, paused: paused || null },
  };
  const question = { title: `Create ${name}?`, lines, verb: "Create", grave: mode === "live" };
  return confirm(question, async () => {
    await act("create", body, `Created ${name}.`);
    location.hash = new URLSearchParams({ campaign: name });
  });
}

function pace({ budget, start, end, days, increment, tick, daily_cap }, kind, unit) {
  if (kind === "target") {
    const hourly = Math.min(budget, daily_cap ?? Infinity, (increment * 3600) / (tick ?? 1));
    return `It can spend ${money(hourly)} ${unit} in its first hour.`;
  }
  const length = PERIOD_DAYS[kind] ?? daysBetween(start ?? new Date().toISOString(), end) + 1;
  const daily = budget / Math.max(1, (length * (days?.length ?? 7)) / 7);
  const renewed = kind in PERIOD_DAYS ? `, renewed every ${kind}` : "";
  return `That is about ${money(daily)} ${unit} for each spending day${renewed}.`;
}

export function editCampaign(status) {
  return withForm(status.name, ({ settings }) => {
    prepare(settings, []);
    const before = readSettings(form);
    const { conversions, spent } = status.pacing ?? status;
    const bought = `${counted(conversions, "conversion")} for ${money(spent)} ${status.unit}`;
    const note = `So far${thisPeriod(status)}: ${bought}.`;
    ask(dialog, { title: `Edit ${status.name}`, note }, () => {
      const after = readForm();
      const change = edits(before, after);
      const lines = [
        ...describe(change, status.unit, before),
        change.budget && status.pacing && paceAfter(status, after.budget),
        consequence(status, change),
      ];
      return reviewChange(status, change, change, lines);
    });
  });
}

function paceAfter({ pacing, budget, unit }, wanted) {
  const share = (wanted * pacing.budget) / budget;
  const daily = Math.max(0, share - pacing.spent + Number(pacing.today_spent)) / pacing.days_left;
  const days = counted(pacing.days_left, "spending day");
  return pacing.days_left && `That leaves about ${money(daily)} ${unit} a day for ${days}.`;
}

function consequence(status, change) {
  const { state, target, budget, conversions, pacing } = status;
  if (change.target && !pacing?.period && change.target <= conversions)
    return "It already has that many conversions, so it will spend no more.";
  const lifted = {
    done: change.target === null || change.target > target,
    ended: change.end === null || change.end > pacing?.end,
    out_of_budget: Number(change.budget) > budget,
  };
  return lifted[state] && "The campaign has stopped, and this starts it again.";
}

function reviewChange(status, change, settings, lines) {
  if (!Object.keys(change).length) throw new Error("nothing has changed");
  const question = {
    title: `Change ${status.name}?`,
    lines: [...lines, moneyLine(status)],
    verb: "Confirm",
    grave: status.mode === "live",
  };
  return confirm(question, () =>
    act("change", { campaign: status.name, settings }, `Changed ${status.name}.`),
  );
}

/** With no `name`, adds one. */
export function editOption(status, name) {
  const dialog = find("#option");
  const form = find("form", dialog);
  const nameField = form.elements.namedItem("name");
  return withForm(status.name, ({ channels, settings }) => {
    const known = channels.find((each) => each.name === settings.channel)?.options ?? [];
    const unused = known.filter((each) => !Object.hasOwn(status.options, each));
    find("datalist", form).replaceChildren(...unused.map((each) => new Option(each)));
    nameField.value = name ?? "";
    nameField.closest("label").hidden = Boolean(name);
    form.elements.daily_min.closest("label").hidden = !status.pacing;
    fillSettings(form, name ? status.options[name] : {});
    const before = readSettings(form);
    const title = name ? `Limits of ${name}` : `Add an option to ${status.name}`;
    ask(dialog, { title, note: `Amounts are in ${status.unit}.` }, () => {
      const option = name ?? nameField.value.trim();
      if (!option) throw new Error("the option needs a name");
      if (!name && Object.hasOwn(status.options, option))
        throw new Error(`${option} is there already`);
      const change = edits(before, readSettings(form));
      const lines = [
        name ? `For ${name}:` : `${option} joins, and shares the budget of the others.`,
        ...describe(change, status.unit, name && before),
        !name &&
          ["out_of_budget", "exhausted"].includes(status.state) &&
          "The campaign has stopped, and this may start it again.",
      ];
      return reviewChange(
        status,
        name ? change : { option },
        { options: { [option]: change } },
        lines,
      );
    });
  });
}

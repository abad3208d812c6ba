// A campaign's headline figures. On a calendar they are the present period's.

import { fill, find, gauge } from "./dom.js";
import {
  NONE,
  hasValue,
  count,
  counted,
  duration,
  isActive,
  money,
  range,
  ratio,
  shortDay,
  thisPeriod,
} from "./words.js";

const BUDGET_OUTLOOK = {
  true: "The budget should last.",
  false: "The budget is unlikely to last.",
  null: "The budget may run short.",
};
// Money goes out, and is reported, in steps of up to a day's.
const DAYS_OF_SLACK = 1.1;

const joined = (...notes) => notes.filter(Boolean).join(" · ");

export function showFigures(status, options) {
  showSpend(status);
  showProgress(status);
  showAverage(status, options);
  showReturn(status);
  if (!status.pacing) fill(find("#forecast"), forecast(status));
}

function showSpend(status) {
  const { spent, budget } = status.pacing ?? status;
  fill(find("#spend"), {
    title: `Spent${thisPeriod(status)}`,
    value: money(spent),
    of: `of ${money(budget)} ${status.unit}`,
    note: status.pacing && isActive(status) ? paceNote(status.pacing) : roomNote(status),
  });
  gauge(find("#spend progress"), spent, budget);
}

function paceNote({ spent, planned, budget, projected, end, days_left }) {
  const lead = spent - planned;
  const slack = (DAYS_OF_SLACK * (budget - planned)) / Math.max(days_left - 1, 1) + budget / 100;
  const verdict = `${money(Math.abs(lead))} ${lead > 0 ? "ahead of" : "behind"} plan`;
  return joined(
    Math.abs(lead) > slack ? verdict : "On pace",
    projected && `${money(projected)} projected by ${shortDay(end)}`,
  );
}

function roomNote({ pacing, daily_cap, ...whole }) {
  const { spent, budget, authorized = spent } = pacing ?? whole;
  const left = Math.max(0, budget - Math.max(spent, authorized));
  return joined(
    spent - budget > 0 ? `${money(spent - budget)} over budget` : `${money(left)} left`,
    authorized - spent > 0 && `${money(authorized - spent)} reserved`,
    daily_cap && `at most ${money(daily_cap)} a day`,
  );
}

function showProgress(status) {
  const { conversions, target } = status.pacing ?? status;
  const coming = Math.round(status.forecast?.expected_conversions ?? 0);
  const ahead = isActive(status) && status.plan?.conversions;
  const note = joined(
    target && (conversions < target ? `${count(target - conversions)} to go` : "Target reached"),
    coming && `about ${count(coming)} on their way`,
    ahead?.high >= 1 &&
      `${count(Math.floor(ahead.low))} to ${count(Math.ceil(ahead.high))} expected from today to ${shortDay(status.pacing.end)}`,
  );
  fill(find("#progress"), { value: count(conversions), of: target && `of ${count(target)}`, note });
  find("#progress progress").hidden = !target;
  gauge(find("#progress progress"), conversions, target);
}

function showAverage({ pacing, unit, ...whole }, options) {
  const each = (pacing ?? whole).cpa;
  const converting = options.filter(({ conversions }) => conversions > 0).length;
  const note = pacing
    ? joined("Cost per conversion", pacing.max_cpa && `limit ${money(pacing.max_cpa)}`)
    : `Cost per conversion. ${count(converting)} of ${counted(options.length, "option")} converted.`;
  fill(find("#average"), {
    value: money(each),
    of: each === null ? "" : unit,
    note:
      each === null
        ? (pacing ?? whole).conversions
          ? "No spend to set against them yet"
          : "No conversions yet"
        : note,
  });
}

function showReturn({ pacing, unit, ...whole }) {
  const { roas, value, min_roas, objective } = pacing ?? whole;
  const valued = hasValue({ pacing, ...whole });
  find("#roas").hidden = !valued && !min_roas && objective !== "value";
  const sales = valued ? `${money(value)} ${unit} of value` : "No sale has had a value yet";
  fill(find("#roas"), {
    value: ratio(roas),
    note: joined(sales, min_roas && `floor ${ratio(min_roas)}`),
  });
}

function forecast({ conversions, target, unit, reason, forecast: outlook }) {
  if (conversions >= target) return { value: "Reached", of: "", note: "Nothing more to spend" };
  const cost = outlook?.cost_to_target;
  if (!cost) return { value: NONE, of: "", note: outlook ? "Too few conversions to tell yet" : "" };
  const time =
    !reason && outlook.seconds_to_target ? `, in about ${duration(outlook.seconds_to_target)}` : "";
  const note = `Likely ${range(cost)}${time}. ${BUDGET_OUTLOOK[outlook.budget_suffices]}`;
  return { value: money(cost.value), of: `${unit} more`, note };
}

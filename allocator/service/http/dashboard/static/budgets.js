// Today's budgets of a calendar campaign: what moved, why, and what waits for approval.

import { approve } from "./actions.js";
import { fill, find } from "./dom.js";
import { drawOption } from "./options.js";
import { Table } from "./table.js";
import { SCALED, isActive, money, range, shortDay } from "./words.js";

// The reasons call a smaller move no change.
const UNMOVED = 0.005;

const card = find("#budgets");

const table = new Table(card, {
  template: "budget-row",
  sort: "budget",
  perPage: 8,
  draw(row, option) {
    drawOption(row, option);
    const { text, way } = moveOf(option);
    fill(row, {
      budget: money(option.budget),
      move: text,
      marginal: money(option.marginal),
      range: range(option.marginal_cpa),
    });
    find("[data-field=move]", row).dataset.way = way;
  },
});

function moveOf({ budget, previous_budget, proposed_budget }) {
  if (budget !== null && proposed_budget)
    return { text: `${money(proposed_budget)} proposed`, way: "proposed" };
  if (budget === null || previous_budget === null) return { text: "", way: "" };
  const step = budget - previous_budget;
  if (!step) return { text: "unchanged", way: "" };
  if (Math.abs(step) <= UNMOVED * previous_budget)
    return { text: `from ${money(previous_budget)}`, way: "" };
  const [arrow, way] = step > 0 ? ["↑", "up"] : ["↓", "down"];
  return { text: `${arrow} from ${money(previous_budget)}`, way };
}

export const clearBudgets = () => table.clear();

export function showBudgets(status, options) {
  const { plan } = status;
  const active = isActive(status);
  fill(card, {
    title: plan?.shadow ? "What it would set today" : "Today's budgets",
    about: [
      explain(status),
      plan?.pace_reason,
      active && plan?.scaled && SCALED,
    ]
      .filter(Boolean)
      .join(" "),
  });
  find("#approve").hidden = !plan?.awaiting_approval;
  find("#approve").onclick = () => approve(status);
  table.show(
    options.map((option) => ({
      ...option,
      change_reason: active ? option.change_reason : null,
      budget: active && option.daily_budget && !option.paused ? Number(option.daily_budget) : null,
      marginal: option.marginal_cpa && Number(option.marginal_cpa.value),
    })),
  );
}

function explain(status) {
  const { plan, pacing, unit, policy } = status;
  if (!plan || !isActive(status)) return "No budgets are set for today.";
  const total = `${money(pacing.today_budget)} ${unit} for ${shortDay(plan.day)}`;
  if (plan.awaiting_approval) return `${total}. The proposed changes wait for approval.`;
  if (policy !== "marginal") return `${total}, which the ${policy} policy splits as the day goes.`;
  return `${total}. Marginal CPA is what one more conversion would cost.`;
}

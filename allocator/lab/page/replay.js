"use strict";

const COLOURS = [
  "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9",
  "#d55e00", "#7b52ab", "#b5b000", "#8c564b", "#9aa3af",
];
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(name);
const INK = themed("--ink");
const OPTIONS_AT_FIRST = 8;
const LONGEST_LABEL = 40;

Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.locale = "en";
Chart.defaults.color = themed("--muted");
Chart.defaults.borderColor = themed("--rule");
Chart.defaults.plugins.legend.position = "bottom";
Chart.defaults.plugins.legend.labels.boxWidth = 24;

const CENTS = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
const money = (value) => value.toLocaleString("en", value < 0.1 ? { maximumSignificantDigits: 2 } : CENTS);
const whole = (value) => value.toLocaleString("en");
const percent = (value) => `${Math.round(value * 100)}%`;
const points = (pairs) => pairs.map(([x, y]) => ({ x, y }));
const axis = (text, more) => ({ type: "linear", min: 0, title: { display: true, text }, ...more });
const counting = (text, max) => axis(text, { max, ticks: { precision: 0 } });
const shorten = (name) => (name.length > LONGEST_LABEL ? `${name.slice(0, 19)}…${name.slice(-20)}` : name);

function line(label, pairs, colour, more) {
  const style = { borderColor: colour, backgroundColor: colour, borderWidth: 2, pointRadius: 0 };
  return { type: "line", label, data: points(pairs), ...style, ...more };
}

function plot(canvas, datasets, x, y) {
  const interaction = { mode: "nearest", intersect: false };
  const plugins = { legend: { labels: { usePointStyle: true } } };
  datasets = datasets.map((each) => ({ pointStyle: "line", ...each }));
  new Chart(canvas, { data: { datasets }, options: { scales: { x, y }, interaction, plugins } });
}

function drawCurves(canvas, policies, cost) {
  const colours = COLOURS.values();
  const datasets = policies.map(({ name, group, curve }) =>
    line(name, curve, group === "actual" ? INK : colours.next().value, {
      borderWidth: group === "actual" ? 4 : 2,
      borderDash: group === "hindsight" ? [6, 4] : [],
    }),
  );
  const most = Math.max(...policies.map(({ curve }) => curve.at(-1)[0]));
  plot(canvas, datasets, counting("Conversions", most), axis(`Total ${cost}`));
}

function drawShares(canvas, { policies, shares }, cost) {
  const datasets = shares.map((name, index) => ({
    label: shorten(name),
    data: policies.map((policy) => policy.shares[index]),
    backgroundColor: COLOURS[index],
  }));
  const label = (item) => `${shares[item.datasetIndex]}: ${money(item.raw)}`;
  new Chart(canvas, {
    type: "bar",
    data: { labels: policies.map(({ name }) => name), datasets },
    options: {
      indexAxis: "y",
      maxBarThickness: 48,
      scales: { x: axis(`Total ${cost}`, { stacked: true }), y: { stacked: true, grid: { display: false } } },
      plugins: { tooltip: { callbacks: { label } } },
    },
  });
}

function drawCosts(canvas, option, cost) {
  const dots = { showLine: false, pointRadius: 2, pointStyle: "circle", borderWidth: 0 };
  const datasets = [
    line(`Average of the last ${option.window}`, option.average, COLOURS[0]),
    line("One conversion", option.costs, "#9aa3af", dots),
  ];
  plot(canvas, datasets, counting("Conversion number", option.count), axis(`Its ${cost}`));
}

function drawSpread(canvas, { spread, mean }, cost) {
  const dearest = spread.at(-1)[0];
  const fit = Array.from({ length: 101 }, (_, step) => (dearest * step) / 100).map((x) => [
    x,
    mean ? 1 - Math.exp(-x / mean) : 1,
  ]);
  const datasets = [
    line("This option", [[0, 0], ...spread], COLOURS[0], { stepped: "before" }),
    line("Exponential fit", fit, COLOURS[5], { borderDash: [6, 4] }),
  ];
  const share = axis("Share at or below it", { max: 1, ticks: { callback: percent } });
  plot(canvas, datasets, axis(`A conversion's ${cost}`), share);
}

function addOption(parent, option, cost) {
  const section = document.getElementById("option").content.firstElementChild.cloneNode(true);
  parent.append(section);
  section.querySelector("h3").textContent = option.name;
  const caption = section.querySelector("p");
  if (!option.count) {
    caption.textContent = "It has no whole conversion in this file.";
    section.querySelector(".pair").remove();
    return;
  }
  const which = option.count < option.held ? `The first ${whole(option.count)} of its` : "Its";
  const noun = option.held === 1 ? "conversion" : "conversions";
  caption.textContent = `${which} ${whole(option.held)} ${noun} cost ${money(option.mean)} on average.`;
  const [costs, spread] = section.querySelectorAll("canvas");
  drawCosts(costs, option, cost);
  drawSpread(spread, option, cost);
}

for (const article of document.querySelectorAll("article")) {
  const data = JSON.parse(article.querySelector("script").textContent);
  const cost = data.unit ? `cost (${data.unit})` : "cost";
  drawCurves(article.querySelector(".curves"), data.policies, cost);
  drawShares(article.querySelector(".shares"), data, cost);
  const first = article.querySelector(".options");
  data.options.splice(0, OPTIONS_AT_FIRST).forEach((option) => addOption(first, option, cost));
  const more = article.querySelector("details");
  more.hidden = !data.options.length;
  more.ontoggle = () => data.options.splice(0).forEach((option) => addOption(more, option, cost));
}

// A canvas keeps the colours that it was drawn in.
matchMedia("(prefers-color-scheme: dark)").onchange = () => location.reload();

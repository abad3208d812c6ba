// The thesis's picture: each stash fills toward the water level, and drains at a conversion.

import { chart, colour } from "./charts.js";
import { fill, find, list, write } from "./dom.js";
import { shortNames } from "./names.js";
import { byName } from "./table.js";
import { compact, count, counted, moment, money } from "./words.js";

const TANK_PIXELS = 84;
const FEWEST_TANKS = 5;
const NAME_LINES = 2.25;
const LETTER_PIXELS = 7.5;
const MOST_BARS = 500;
const HEADROOM = 1.2;
const HEAD_START = 1.25;
const MOTION_MS = 600;

const card = find("#stashes");
const pool = find(".pool", card);
const stillness = matchMedia("(prefers-reduced-motion: reduce)");
const seen = new WeakMap();
let featured = new Set();

const skyline = chart(find("canvas", card), {
  type: "bar",
  data: {
    datasets: [
      {
        label: "Stash",
        data: [],
        order: 1,
        barPercentage: 1,
        categoryPercentage: 1,
        backgroundColor: () => colour("water"),
      },
      {
        label: "Water level",
        data: [],
        type: "line",
        pointRadius: 0,
        borderWidth: 1.5,
        borderDash: [5, 4],
        borderColor: () => colour("ink"),
      },
    ],
  },
  options: {
    scales: {
      x: { display: false },
      y: { display: false, beginAtZero: true, bounds: "data", grace: "5%" },
    },
    plugins: { legend: { display: false }, tooltip: { displayColors: false } },
  },
});

export function clearTanks() {
  featured = new Set();
  find(".tanks", card).replaceChildren();
}

export function showTanks(status, options) {
  const level = Number(status.water_level);
  const shown = choose(options, Math.max(FEWEST_TANKS, Math.floor(pool.clientWidth / TANK_PIXELS)));
  const brim = HEADROOM * Math.max(level, ...shown.map(({ stash }) => stash)) || 1;
  const last = status.last_increment;
  const perLine = Math.min(TANK_PIXELS * 1.5, pool.clientWidth / shown.length) / LETTER_PIXELS;
  const labels = shortNames(
    shown.map(({ name }) => name),
    Math.floor(NAME_LINES * perLine),
  );
  pool.style.setProperty("--level", level / brim);
  list(
    find(".tanks", card),
    shown,
    "tank",
    ({ name }) => name,
    (tank, option) => pour(tank, option, brim, labels.get(option.name)),
  );
  fill(card, {
    about: explain(status.policy),
    level: `Water level ${money(level)} ${status.unit}`,
    latest: last && `Last paid: ${last.option}, ${moment(Date.parse(last.at) / 1000)}. ${last.why}`,
    crowd:
      `Above, ${shown.length} of those that convert most. ` +
      `Below, all ${count(options.length)}, from emptiest to fullest.`,
  });
  find("#skyline").hidden = shown.length === options.length;
  if (shown.length < options.length) showSkyline(options, level);
}

function explain(policy) {
  const stash = "Each tank is an option's stash: the money it has had since its last conversion.";
  return policy === "balgreedy"
    ? `${stash} The emptiest is filled first, up to the water level, and a conversion drains it. ` +
        "So cheap options get the most."
    : `${stash} A conversion drains it. The ${policy} policy decides which to fill, ` +
        "so some may pass the water level.";
}

/** Those on show have a head start, so that the tanks do not keep changing places. */
function choose(options, room) {
  const merit = ({ name, conversions }) =>
    featured.has(name) ? HEAD_START * conversions + 0.5 : conversions;
  const ranked = options.toSorted((one, other) => merit(other) - merit(one));
  const shown = ranked.slice(0, room).sort(byName);
  featured = new Set(shown.map(({ name }) => name));
  return shown;
}

function pour(tank, option, brim, label) {
  const { name, stash, conversions } = option;
  const height = Math.max(0, stash) / brim;
  const before = seen.get(tank) ?? { height, conversions };
  const idle = option.exhausted
    ? "exhausted"
    : option.paused
      ? "paused"
      : option.set_aside
        ? "channel failing"
        : null;
  seen.set(tank, { height, conversions });
  tank.title = name;
  tank.classList.toggle("idle", Boolean(idle));
  tank.style.setProperty("--height", height);
  tank.style.setProperty("--unspent", stash > 0 ? Math.min(1, option.unspent / stash) : 0);
  const narrow = tank.clientWidth < TANK_PIXELS;
  const bought = narrow ? `${compact(conversions)} conv.` : counted(conversions, "conversion");
  const held = narrow && stash >= 1000 ? compact(Math.round(stash)) : money(stash);
  fill(tank, { name: label, stash: held, note: idle ?? bought });
  if (stillness.matches) return;

  const gained = Math.floor(conversions) - Math.floor(before.conversions);
  const heights = gained > 0 ? [before.height, 0, height] : [before.height, height];
  if (gained > 0 || height !== before.height) {
    find(".water", tank).animate({ height: heights.map((each) => `${100 * each}%`) }, MOTION_MS);
  }
  if (gained > 0) {
    write(find(".splash", tank), `+${count(gained)}`);
    find(".splash", tank).animate(
      { opacity: [1, 1, 0], translate: ["0 0", "0 -1.5rem"] },
      2 * MOTION_MS,
    );
  }
}

function showSkyline(options, level) {
  const every = Math.ceil(options.length / MOST_BARS);
  const bars = options
    .toSorted((one, other) => one.stash - other.stash)
    .filter((_, index) => index % every === 0);
  const [stashes, water] = skyline.data.datasets;
  skyline.data.labels = bars.map(({ name }) => name);
  stashes.data = bars.map(({ stash }) => stash);
  water.data = bars.map(() => level);
  skyline.update();
}

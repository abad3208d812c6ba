// The panels at the foot of the page: channels, unattributed events and recent changes.

import { assignStray, dismissStray } from "./actions.js";
import { badge, fill, find, list } from "./dom.js";
import { MODES, counted, duration, moment, sentence } from "./words.js";

const SLOW_SECONDS = 5;

export function showChannels(channels) {
  list(
    find("#channels ul"),
    channels,
    "entry",
    ({ name }) => name,
    (entry, channel) => {
      const { name, type, mode, options } = channel;
      const health = healthOf(channel);
      const facts = [type, MODES[mode].label.toLowerCase(), counted(options, "option")]
        .filter(Boolean)
        .join(" · ");
      fill(entry, { title: name, detail: facts, more: health.detail });
      badge(find(".pill", entry), health);
    },
  );
}

function healthOf({ type, set_aside, fault, unanswered_seconds }) {
  if (!type) return { label: "Gone", tone: "bad", detail: "It is no longer in the config file." };
  if (set_aside) {
    return {
      label: "Failing",
      tone: "bad",
      detail: sentence(
        `No money goes to ${counted(set_aside, "option")} until it recovers: ${fault}`,
      ),
    };
  }
  if (unanswered_seconds > SLOW_SECONDS) {
    return {
      label: "Slow",
      tone: "warn",
      detail: `No answer for ${duration(unanswered_seconds)}.`,
    };
  }
  return { label: "No faults", tone: "good" };
}

export function showStrays({ stray_count, strays, campaigns }) {
  const newest = stray_count > strays.length ? ` These are the newest ${strays.length}.` : "";
  const events = counted(stray_count, "event");
  const about = `${events} matched no option, and will not count until assigned.${newest}`;
  fill(find("#strays"), {
    about: stray_count ? about : "None. An event that matches no option would wait here.",
  });
  list(
    find("#strays ul"),
    strays,
    "stray",
    ({ id }) => id,
    (entry, stray) => {
      fill(entry, {
        title: stray.id,
        detail: `From ${stray.source}, ${moment(stray.received_at)}. ${sentence(stray.reason)}`,
        hints: Object.entries(stray.hints ?? {})
          .map((pair) => pair.join(": "))
          .join(" · "),
      });
      find(".assign", entry).hidden = stray.standing === "unreadable";
      find(".assign", entry).onclick = () => assignStray(stray, campaigns);
      find(".dismiss", entry).onclick = () => dismissStray(stray);
    },
  );
}

export function showActions(actions) {
  list(
    find("#actions ul"),
    actions,
    "entry",
    ({ number }) => number,
    (entry, { at, what, by }) => {
      fill(entry, { title: what, detail: by ? `${moment(at)}, by ${by}` : moment(at) });
    },
  );
}

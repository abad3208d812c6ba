// The panels at the foot of the page: channels, sales that fit no option and recent changes.

import { assignTag, dismissTag } from "./actions.js";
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

function healthOf({ type, set_aside, fault, refusal, unanswered_seconds }) {
  if (!type) return { label: "Gone", tone: "bad", detail: "It is no longer in the config file." };
  if (set_aside) {
    return {
      label: "Failing",
      tone: "bad",
      detail: sentence(
        `No money goes to ${counted(set_aside, "option")} until it recovers: ${refusal}`,
      ),
    };
  }
  if (fault) return { label: "Failing", tone: "bad", detail: sentence(fault) };
  if (unanswered_seconds > SLOW_SECONDS) {
    return {
      label: "Slow",
      tone: "warn",
      detail: `No answer for ${duration(unanswered_seconds)}.`,
    };
  }
  return { label: "No faults", tone: "good" };
}

export function showTags({ unattributed: { events, untagged, groups }, campaigns }) {
  const waiting = events
    ? `${counted(events, "event")} will not count until assigned.`
    : "None. A sale with a tag that names no option would wait here.";
  const ordinary = untagged ? ` ${counted(untagged, "sale")} had no tag at all.` : "";
  fill(find("#tags"), { about: `${waiting}${ordinary}` });
  list(
    find("#tags ul"),
    groups,
    "tag",
    ({ tag }) => tag,
    (entry, group) => {
      fill(entry, {
        title: group.tag,
        detail: `${counted(group.events, "event")}, the latest at ${moment(group.latest_at)}.`,
        reason: sentence(group.reason),
      });
      find(".assign", entry).hidden = group.tag === "(unreadable)";
      find(".assign", entry).onclick = () => assignTag(group, campaigns);
      find(".dismiss", entry).onclick = () => dismissTag(group);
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

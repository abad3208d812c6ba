// Shortens long names for a chart, keeping the parts that tell them apart.

// A range such as 25-54 is one word.
const wordsOf = (name) => name.split(/(?:[\s|_/,;:·–]|-(?!\d+\b)|(?<!\d)-)+/u).filter(Boolean);

const tally = (items) =>
  items.reduce((sums, item) => sums.set(item, (sums.get(item) ?? 0) + 1), new Map());

/** A map from each name to one of at most about `room` characters. No two are the same. */
export function shortNames(names, room) {
  const uses = tally(names.flatMap((name) => [...new Set(wordsOf(name))]));
  const shorts = names.map((name) => (name.length > room ? rarest(name, uses, room) : name));
  const alike = tally(shorts);
  const clashes = (short) => alike.get(short) > 1;
  return new Map(
    names.map((name, n) => [name, clashes(shorts[n]) ? `${n + 1}. ${shorts[n]}` : shorts[n]]),
  );
}

/** The words that the fewest other names have, in their own order. */
function rarest(name, uses, room) {
  const words = wordsOf(name).map((word, place) => ({ word, place }));
  const kept = [];
  let left = room;
  for (const each of words.toSorted((one, other) => uses.get(one.word) - uses.get(other.word))) {
    if (kept.length && each.word.length >= left) break;
    kept.push(each);
    left -= each.word.length + 1;
  }
  const text = kept
    .sort((one, other) => one.place - other.place)
    .map(({ word, place }, n) => (place > (kept[n - 1]?.place ?? -1) + 1 ? `…${word}` : word))
    .join(" ");
  const letters = [...(text || name)];
  const half = Math.floor(room / 2);
  if (letters.length > room + kept.length)
    return `${letters.slice(0, half).join("")}…${letters.slice(-half).join("")}`;
  return kept.at(-1)?.place < words.length - 1 ? `${text}…` : letters.join("");
}

// Reads the numbers that people type, and says them back so that they cannot be misread.

import { exactMoney } from "./words.js";

const SMALL = (
  "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen " +
  "fifteen sixteen seventeen eighteen nineteen"
).split(" ");
const TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const LARGE = [
  [1e12, "trillion"],
  [1e9, "billion"],
  [1e6, "million"],
  [1e3, "thousand"],
  [100, "hundred"],
];

/** A comma or a point parts thousands in half the world, so neither is guessed at. */
export function readAmount(text) {
  if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(text)) {
    const [whole, rest] = text.split(/[.,]/);
    const large = `${whole}${rest}`;
    const small = `${whole}.${rest.endsWith("0") ? rest.slice(0, 2) : `${rest}0`}`;
    throw new Error(`“${text}” can be read two ways. Write ${large}, or else ${small}`);
  }
  if (!/^\d+(\.\d{1,6})?$/.test(text))
    throw new Error("write it in digits with no commas, such as 2500 or 2500.50");
  return text;
}

export function readWhole(text) {
  if (!/^0*[1-9]\d*$/.test(text))
    throw new Error("write it as a whole number above zero, such as 1500");
  return Number(text);
}

/** As a field shows it, in a form that `readAmount` takes back. */
export const typed = (amount) =>
  String(amount)
    .replace(/\.00$/, "")
    .replace(/\.\d{3}$/, "$&0");

/** "3,000.00 USD (three thousand)" */
export function plainly(amount, unit) {
  const whole = Math.floor(amount);
  const words = `${whole < Number(amount) ? "over " : ""}${inWords(whole)}`;
  return `${exactMoney(amount)} ${unit} (${whole ? words : "less than one"})`;
}

function inWords(number) {
  if (number < 20) return SMALL[number];
  const rest = (size, gap) => (number % size ? `${gap}${inWords(number % size)}` : "");
  if (number < 100) return `${TENS[Math.floor(number / 10) - 2]}${rest(10, "-")}`;
  const [size, name] = LARGE.find(([each]) => number >= each);
  return `${inWords(Math.floor(number / size))} ${name}${rest(size, " ")}`;
}

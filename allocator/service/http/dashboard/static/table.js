// A table that can be searched, sorted and paged, and that holds still while someone uses it.

import { fill, find, list, stamp } from "./dom.js";
import { count } from "./words.js";

const SEARCH_FROM = 9;
const alphabet = new Intl.Collator(undefined, { numeric: true }).compare;

export const byName = (one, other) => alphabet(one.name, other.name);

export class Table {
  #rows = [];
  #order = [];
  #page = 0;

  /** Rows have a `name`, and a value for each heading's `data-sort`. */
  constructor(root, { template, draw, sort, empty, perPage = 15 }) {
    Object.assign(this, { template, draw, empty, perPage });
    this.body = find("tbody", root);
    this.search = find("input[type=search]", root);
    this.pager = root.appendChild(stamp("pager"));
    this.headings = [...root.querySelectorAll("th[data-sort]")];
    this.search.addEventListener("input", () => this.#turnTo(0));
    for (const button of this.pager.querySelectorAll("button")) {
      button.addEventListener("click", () => this.#turnTo(this.#page + Number(button.value)));
    }
    for (const heading of this.headings) {
      const button = Object.assign(document.createElement("button"), {
        textContent: heading.textContent,
      });
      button.addEventListener("click", () => this.#sortBy(heading));
      heading.replaceChildren(button);
    }
    this.#sortBy(find(`th[data-sort=${sort}]`, root));
  }

  show(rows) {
    // A row that moved just before a click would have the wrong option paused.
    const inUse = this.body.matches(":hover, :focus-within") && rows.length === this.#rows.length;
    this.#rows = rows;
    if (!inUse) this.#arrange();
    this.#draw();
  }

  clear() {
    this.search.value = "";
    this.#rows = [];
    this.#turnTo(0);
  }

  #sortBy(heading) {
    const opensAscending = ["name", "state", "mode"].includes(heading.dataset.sort);
    this.ascending = heading === this.sorted ? !this.ascending : opensAscending;
    this.sorted?.removeAttribute("aria-sort");
    this.sorted = heading;
    heading.setAttribute("aria-sort", this.ascending ? "ascending" : "descending");
    this.#turnTo(0);
  }

  #turnTo(page) {
    this.#page = page;
    this.#arrange();
    this.#draw();
  }

  #arrange() {
    const key = this.sorted.dataset.sort;
    const sought = this.search.value.trim().toLowerCase();
    const compare = (one, other) => {
      const [a, b] = [one[key], other[key]];
      if (a === null || b === null) return (a === null) - (b === null);
      return (typeof a === "string" ? alphabet(a, b) : a - b) * (this.ascending ? 1 : -1);
    };
    this.#order = this.#rows
      .filter(({ name, reason }) => `${name} ${reason ?? ""}`.toLowerCase().includes(sought))
      .sort((one, other) => compare(one, other) || byName(one, other))
      .map(({ name }) => name);
  }

  #draw() {
    const total = this.#order.length;
    const last = Math.max(0, Math.ceil(total / this.perPage) - 1);
    this.#page = Math.min(last, Math.max(0, this.#page));
    const start = this.#page * this.perPage;
    const rows = new Map(this.#rows.map((row) => [row.name, row]));
    const shown = this.#order.slice(start, start + this.perPage).map((name) => rows.get(name));
    list(this.body, shown, this.template, ({ name }) => name, this.draw);

    this.search.hidden = this.#rows.length < SEARCH_FROM;
    this.pager.hidden = !last && (total > 0 || !(this.#rows.length || this.empty));
    find(".buttons", this.pager).hidden = !last;
    // Not `disabled`, which would drop the focus at the last page.
    for (const button of this.pager.querySelectorAll("button")) {
      button.setAttribute("aria-disabled", this.#page === (button.value > 0 ? last : 0));
    }
    const range = `${count(start + 1)} to ${count(start + shown.length)} of ${count(total)}`;
    fill(this.pager, {
      range: total ? range : this.#rows.length ? "Nothing matches." : this.empty,
    });
  }
}

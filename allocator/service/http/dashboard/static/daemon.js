// Talks to the daemon. Addresses are relative, so a proxy may serve the page under a prefix.

const TIMEOUT_MS = 8000;

/** `status` is 0 when no answer came. */
export class Refusal extends Error {
  constructor(status, message, field) {
    super(message);
    Object.assign(this, { status, field });
  }
}

export const get = (route, query = {}) => call(`${route}?${new URLSearchParams(query)}`, {});

export function send(route, body = {}, method = "POST") {
  return call(route, {
    method,
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}

async function call(route, options) {
  let answer, content;
  try {
    answer = await fetch(`dashboard/${route}`, {
      ...options,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    content = answer.status === 204 ? null : await answer.json();
  } catch {
    throw new Refusal(0, "no answer came from the daemon, so this may or may not have been done");
  }
  if (!answer.ok)
    throw new Refusal(
      answer.status,
      content?.detail ?? `the answer was ${answer.status}`,
      content?.field,
    );
  return content;
}

/** Asks again and again while the tab is visible, with never more than one answer awaited. */
export class Poll {
  #timer;
  #round = 0;
  active = false;
  waiting = false;

  /** `show` may return how long to rest, in place of `restMs`. */
  constructor({ ask, show, fail, restMs }) {
    Object.assign(this, { ask, show, fail, restMs });
  }

  /** Also drops an answer that is on its way, as it may predate what the operator just did. */
  async now() {
    this.stop();
    this.active = this.waiting = true;
    const round = this.#round;
    const started = performance.now();
    let rest;
    try {
      const answer = await this.ask();
      if (round === this.#round) rest = this.show(answer);
    } catch (error) {
      if (!(error instanceof Refusal)) reportError(error);
      if (round === this.#round) this.fail(error);
    }
    if (round === this.#round) this.waiting = false;
    // The slower the daemon answers, the less it is asked.
    rest ??= Math.min(5000, Math.max(this.restMs, 4 * (performance.now() - started)));
    if (round === this.#round) this.#timer = setTimeout(() => this.#whenVisible(round), rest);
  }

  stop() {
    clearTimeout(this.#timer);
    this.#round += 1;
    this.active = this.waiting = false;
  }

  #whenVisible(round) {
    if (round !== this.#round) return;
    if (!document.hidden) this.now();
    else
      document.addEventListener("visibilitychange", () => this.#whenVisible(round), { once: true });
  }
}

// Signs in, follows the address, and keeps the page that it names up to date.

import { onAction } from "./actions.js";
import { clearCampaign, showCampaign } from "./campaign.js";
import { showCampaigns } from "./campaigns.js";
import { showCosts } from "./costs.js";
import { Poll, get, send } from "./daemon.js";
import { toast } from "./dialogs.js";
import { fill, find, notices, write } from "./dom.js";
import { showActions, showChannels, showTags } from "./panels.js";
import { MODES, counted, isActive, moment, sentence } from "./words.js";

const URGENT_SHOWN = 2;

const signIn = find("#sign-in");
let lastWord = "";
let arriving = false;

const overview = new Poll({
  ask: () => get("overview", chosen() ? { campaign: chosen() } : {}),
  show: showOverview,
  fail: (error) => (error.status === 401 ? showSignIn("Your session has ended.") : showLost(error)),
  restMs: 600,
});

const past = new Poll({
  ask: () => get("history", { campaign: chosen() }),
  show(answer) {
    showCosts(answer);
    showActions(answer.actions);
    return answer.share_read < 1 ? 100 : undefined;
  },
  fail() {}, // the overview meets the same trouble, and reports it
  restMs: 1500,
});

const greeting = new Poll({
  ask: () => get("session"),
  show: (visitor) => (visitor.name ? enter(visitor) : showSignIn()),
  fail: showLost,
  restMs: 2000,
});

const fragment = () => new URLSearchParams(location.hash.slice(1));
const chosen = () => fragment().get("campaign");

async function navigate(event) {
  const code = fragment().get("code");
  if (code) {
    history.replaceState(null, "", location.pathname);
    return present({ code });
  }
  if (find("#account").hidden) return greeting.now();
  arriving = Boolean(event);
  past.stop();
  clearCampaign();
  showActions([]);
  overview.now();
}

async function present(proof) {
  try {
    await send("session", proof);
    const visitor = await get("session");
    if (visitor.name) enter(visitor);
    else showSignIn("The browser did not keep the cookie. Allow cookies for this site.");
  } catch (error) {
    // An old link does not matter to someone who is still signed in.
    const visitor = proof.code && (await get("session").catch(() => null));
    if (visitor?.name) enter(visitor);
    else showSignIn(error.status ? error.message : "The daemon does not answer.");
  }
}

function enter({ name, scopes }) {
  greeting.stop();
  signIn.reset();
  signIn.hidden = true;
  document.body.dataset.scopes = scopes.join(" ");
  write(
    find("#visitor"),
    `Signed in with ${name}${scopes.includes("operate") ? "" : ", to look only"}`,
  );
  find("#account").hidden = false;
  navigate();
}

function showSignIn(fault = "") {
  for (const poll of [greeting, overview, past]) poll.stop();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const id of ["#board", "#account", "#mode", "#lost", "#trouble"]) find(id).hidden = true;
  showUrgent([]);
  clearCampaign();
  document.title = "allocator";
  signIn.hidden = false;
  fill(signIn, { fault: sentence(fault) });
  signIn.elements.token.select();
}

function showOverview(answer) {
  const { campaigns, status } = answer;
  if (!location.hash && campaigns.length === 1) {
    history.replaceState(null, "", `#${new URLSearchParams({ campaign: campaigns[0].name })}`);
    return void navigate();
  }
  const spending = campaigns.some(isActive) ? ", and spending may be going on" : "";
  lastWord = `These figures are from ${moment(Date.now() / 1000)}${spending}.`;
  const page = chosen() ? (status ? "campaign" : "missing") : "list";
  for (const id of ["campaign", "missing", "list"]) find(`#${id}`).hidden = id !== page;
  find("#board").hidden = false;
  find("#actions").hidden = page !== "campaign";
  announce("#lost", null);
  announce("#trouble", answer.trouble);
  showUrgent(campaigns);
  showMode(status ? [status] : campaigns, campaigns);
  if (page === "list") showCampaigns(answer);
  if (page === "campaign") {
    // The list's reason leaves out the lull between an increment and its answer.
    const { reason, awaiting_approval, day_off } =
      campaigns.find(({ name }) => name === status.name) ?? status;
    showCampaign({ ...status, reason, awaiting_approval, day_off });
  }
  if (page === "campaign" && !past.active) past.now();
  showChannels(answer.channels);
  showTags(answer);
  // Nothing else tells a screen reader or a keyboard that a link has led somewhere.
  if (arriving) find(`#${page} h1`).focus();
  arriving = false;
}

function showUrgent(campaigns) {
  const urgent = campaigns.flatMap(({ name, alerts }) =>
    alerts
      .filter(({ urgent }) => urgent)
      .map(({ message }) => ({ message: `${name}: ${message}` })),
  );
  const more = urgent.length - URGENT_SHOWN;
  const rest =
    more > 0 ? [{ message: `${counted(more, "more campaign")} may still be spending.` }] : [];
  notices(find("#urgent"), [...urgent.slice(0, URGENT_SHOWN), ...rest], "banner");
}

function showMode(shown, all) {
  const real = (campaigns) => campaigns.filter(({ mode }) => mode === "live").length;
  const mode = Object.keys(MODES).find((each) => shown.some((campaign) => campaign.mode === each));
  find("#mode").hidden = !mode;
  document.title = [chosen(), MODES[mode]?.label, "allocator"].filter(Boolean).join(" · ");
  if (!mode) return;
  let { about } = MODES[mode];
  if (mode === "live" && real(shown) < shown.length)
    about = `It pays for ${real(shown)} of these ${shown.length} campaigns.`;
  if (mode !== "live" && real(all)) about = "Other campaigns here use real money.";
  find("#mode").dataset.tone = MODES[mode].tone;
  fill(find("#mode"), { label: `${MODES[mode].label}.`, about });
}

function showLost(error) {
  const cause =
    error.status === 503 ? "The daemon cannot read its ledger." : "Lost contact with the daemon.";
  announce("#lost", `${cause} ${lastWord} Trying again…`);
}

function announce(id, text) {
  find(id).hidden = !text;
  write(find(id), text);
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  present({ token: signIn.elements.token.value });
});

find("#sign-out").addEventListener("click", async () => {
  try {
    await send("session", {}, "DELETE");
    location.reload(); // leaves no figures behind in the page
  } catch (error) {
    toast(`You may still be signed in: ${error.message}`, "bad");
  }
});

onAction(() => {
  past.stop();
  if (signIn.hidden) overview.now();
});
addEventListener("hashchange", navigate);
navigate();

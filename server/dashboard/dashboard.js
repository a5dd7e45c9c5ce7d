// Keeps a live page current, by fetching it again. A page also works without this.
"use strict";

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 10000;

async function refresh() {
  // Unlike location.href, this has no user name or password, which fetch would refuse.
  const reply = await fetch(location.origin + location.pathname + location.search, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (!reply.ok) return `Not current: the server answers with status ${reply.status}.`;
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html").querySelector("main");
  const shown = document.querySelector("main");
  if (!fresh.isEqualNode(shown) && !isInUse(shown)) shown.replaceWith(fresh);
  return "";
}

// Replacing the content would end a selection, or lose a click or the keyboard's place.
function isInUse(content) {
  return !getSelection().isCollapsed || content.matches(":active") || content.querySelector(":focus-visible");
}

async function keepCurrent() {
  while (document.querySelector("main[data-live]")) {
    await new Promise((resolve) => setTimeout(resolve, INTERVAL_MS));
    if (document.hidden) continue;
    document.getElementById("connection").textContent = await refresh().catch(
      () => "Not current: the server does not answer.",
    );
  }
}

keepCurrent();

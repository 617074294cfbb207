// Keeps the parts of a page that are marked data-live up to date. Every page works without it.
"use strict";

const parts = [...document.querySelectorAll("[data-live]")];
const shown = new Map(parts.map((part) => [part.id, part.innerHTML]));
const pause = parts.some((part) => part.dataset.live === "seldom") ? 30000 : 3000;

// An address with a login in it cannot be fetched.
const address = new URL(location.href);
address.username = address.password = "";

const nameOf = (element) => element.getAttribute("aria-label") ?? element.textContent;

function update(part, fresh) {
  // An open menu must not move from under a finger.
  if (!fresh || fresh.innerHTML === shown.get(part.id) || part.querySelector("details[open]")) return;
  const focused = part.contains(document.activeElement) ? nameOf(document.activeElement) : null;
  shown.set(part.id, fresh.innerHTML);
  part.replaceChildren(...fresh.childNodes);
  [...part.querySelectorAll("a, button, summary")]
    .find((each) => nameOf(each) === focused)
    ?.focus({ preventScroll: true });
}

async function refresh() {
  if (!document.hidden) {
    let fresh = null;
    try {
      const reply = await fetch(address, { signal: AbortSignal.timeout(20000) });
      if (reply.ok) fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
    } catch {
      // The banner below says so.
    }
    document.getElementById("offline").hidden = fresh !== null;
    for (const part of parts) update(part, fresh?.getElementById(part.id));
  }
  setTimeout(refresh, pause);
}

if (parts.length) setTimeout(refresh, pause);

const zones = document.querySelector("select[data-local]");
const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
if (zones && [...zones.options].some((option) => option.value === zone)) zones.value = zone;

// Keeps the parts of a page that are marked data-live up to date. Every page works without it.
"use strict";

const parts = [...document.querySelectorAll("[data-live]")];
const shown = new Map(parts.map((part) => [part.id, part.innerHTML]));
const pause = parts.some((part) => part.dataset.live === "seldom") ? 30000 : 3000;

// An address with a login in it cannot be fetched.
const address = new URL(location.href);
address.username = address.password = "";

// Every row has the same buttons, and only their values tell them apart.
const nameOf = (each) => `${each.getAttribute("aria-label") ?? each.textContent} ${each.value ?? ""}`;

const HOLD = 15000;
let openedAt = -HOLD;
document.addEventListener("click", (event) => {
  if (event.target.closest("summary")) openedAt = performance.now();
});

function update(part, fresh) {
  if (!fresh || fresh.innerHTML === shown.get(part.id)) return;
  const open = [...part.querySelectorAll("details[open] > summary")].map(nameOf);
  // A menu that was just opened must not move from under a finger.
  if (open.length && performance.now() - openedAt < HOLD) return;
  const focused = part.contains(document.activeElement) ? nameOf(document.activeElement) : null;
  shown.set(part.id, fresh.innerHTML);
  part.replaceChildren(...fresh.childNodes);
  for (const each of part.querySelectorAll("summary")) {
    each.parentElement.open ||= open.includes(nameOf(each));
  }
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

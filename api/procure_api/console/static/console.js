// Live updates and small conveniences. Every page also works without this script.
"use strict";

// The page fetches itself again, and takes over the parts marked data-live.
async function refresh() {
  const began = performance.now();
  let reached = true;
  let asked = 0;
  if (!document.hidden) {
    try {
      const response = await fetch(location.href, { signal: AbortSignal.timeout(60000) });
      if (response.redirected || response.status === 404) return location.reload();
      reached = response.ok;
      asked = 1000 * Number(response.headers.get("Retry-After")) || 0;
      if (reached) update(new DOMParser().parseFromString(await response.text(), "text/html"));
    } catch {
      reached = false;
    }
    document.getElementById("offline").hidden = reached;
  }
  // A slow answer means a busy service, which should be asked less often.
  const pause = Math.min(15000, Math.max(reached ? 700 : 3000, 4 * (performance.now() - began)));
  if (document.querySelector("[data-live]")) setTimeout(refresh, Math.max(pause, asked));
}

const shown = new Map();

function update(fresh) {
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (!next?.hasAttribute("data-live")) {
      part.removeAttribute("data-live");
      if (part.hasAttribute("data-reload")) return location.reload();
    }
    if (next && shown.get(part.id) !== next.innerHTML) {
      shown.set(part.id, next.innerHTML);
      replace(part, next);
    }
  }
}

// Ticks, focus and scrolling survive, so that a keyboard user keeps their place.
function replace(part, next) {
  const ticked = [...part.querySelectorAll("input:checked")].map((box) => box.id);
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const left = part.querySelector(".scroll")?.scrollLeft;
  part.replaceChildren(...next.childNodes);
  for (const id of ticked) document.getElementById(id)?.setAttribute("checked", "");
  const table = part.querySelector(".scroll");
  if (table) table.scrollLeft = left;
  if (focused) (document.getElementById(focused.id) ?? table)?.focus({ preventScroll: true });
}

document.addEventListener("input", ({ target }) => {
  // Typing an answer's figure chooses that answer.
  if (target.dataset.chooses) document.getElementById(target.dataset.chooses).checked = true;
  // The letters of award and the feedback share their letterhead.
  if ("twin" in target.dataset) {
    for (const twin of document.getElementsByName(target.name)) if (twin !== target) twin.value = target.value;
  }
});

if (document.querySelector("[data-live]")) setTimeout(refresh, 500);

document.addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

document.addEventListener("click", (event) => {
  const menu = document.querySelector(".menu[open]");
  if (menu && !menu.firstElementChild.contains(event.target)) menu.open = false;
});

document.addEventListener("keydown", (event) => {
  const menu = document.querySelector(".menu[open]");
  if (menu && event.key === "Escape") {
    menu.open = false;
    menu.firstElementChild.focus();
  }
});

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

// A field of names joined by | becomes a search of its list, with a chip for each name picked.
function makePicker(field) {
  const search = field.cloneNode();
  const chips = Object.assign(document.createElement("div"), { className: "picked" });
  const entries = field.value.match(/(\\[\\|]|[^|])+/g) ?? [];
  const picked = new Set(entries.map((entry) => entry.trim().replace(/\\([\\|])/g, "$1")));
  const known = new Set([...field.list.options].map((option) => option.value));

  function draw() {
    field.value = [...picked].map((name) => name.replace(/[\\|]/g, "\\$&")).join("|");
    search.placeholder = picked.size ? "Add another" : "All; type to pick";
    chips.replaceChildren();
    for (const name of picked) {
      const chip = Object.assign(document.createElement("button"), { type: "button", className: "chip", textContent: name });
      chip.setAttribute("aria-label", `Remove ${name}`);
      chip.addEventListener("click", () => {
        picked.delete(name);
        draw();
        search.focus();
      });
      chips.append(chip);
    }
  }

  // Text that is left over stops the form, or the rule would hold for everything unnoticed.
  function pick(names) {
    const typed = names.map((name) => name.trim()).filter(Boolean);
    typed.filter((name) => known.has(name)).forEach((name) => picked.add(name));
    search.value = typed.filter((name) => !known.has(name)).join(", ");
    search.setCustomValidity(search.value ? "Pick from the list, or clear this field." : "");
    draw();
  }

  search.removeAttribute("name");
  search.value = "";
  search.addEventListener("change", () => pick([search.value]));
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    pick([search.value]);
  });
  search.addEventListener("paste", (event) => {
    const names = event.clipboardData.getData("text").split(/[\t\r\n]+/);
    if (names.length < 2) return;
    event.preventDefault();
    pick(names);
  });
  field.type = "hidden";
  field.before(search);
  field.parentElement.after(chips, field);
  draw();
}

const blankRule = [...document.querySelectorAll("fieldset.rule")].at(-1)?.cloneNode(true);

function addRule() {
  const rules = document.querySelectorAll("fieldset.rule");
  const copy = blankRule.cloneNode(true);
  copy.querySelector("legend").textContent = `Added rule ${rules.length + 1}`;
  for (const field of copy.elements) {
    field.name = field.name.replace(/\d+/, rules.length);
    if (field.type === "checkbox") field.checked = false;
    else field.value = "";
  }
  rules[rules.length - 1].after(copy);
  copy.querySelectorAll("[data-picker]").forEach(makePicker);
  copy.elements[0].focus();
}

document.querySelectorAll("[data-picker]").forEach(makePicker);

document.addEventListener("input", ({ target }) => {
  // Typing an answer's figure chooses that answer.
  if (target.dataset.chooses) document.getElementById(target.dataset.chooses).checked = true;
  // The letters of award and the feedback share their letterhead.
  if ("twin" in target.dataset) {
    for (const twin of document.getElementsByName(target.name)) if (twin !== target) twin.value = target.value;
  }
});

if (document.querySelector("[data-live]")) setTimeout(refresh, 500);

const adder = document.getElementById("add-rule");
adder?.removeAttribute("hidden");
adder?.addEventListener("click", addRule);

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

// Redraws the lists of rules and adjustments in place. Without this script, their buttons load the page.
"use strict";

const startForm = document.querySelector("form.start");
let redrawn = Promise.resolve();
let waiting = 0;

// A field of names joined by | becomes a search of its list, with a chip for each name picked.
function makePicker(field) {
  const search = field.cloneNode();
  const chips = Object.assign(document.createElement("div"), { className: "picked" });
  const entries = field.value.match(/(\\[\\|]|[^|])+/g) ?? [];
  const picked = new Set(entries.map((entry) => entry.trim().replace(/\\([\\|])/g, "$1")));
  const listed = new Set([...field.list.options].map((option) => option.value));
  const known = (name) => listed.has(name) || field.dataset.picker === "any";

  function draw() {
    field.value = [...picked].map((name) => name.replace(/[\\|]/g, "\\$&")).join("|");
    search.placeholder = picked.size ? "Add another" : "Type to pick";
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
    typed.filter((name) => known(name)).forEach((name) => picked.add(name));
    search.value = typed.filter((name) => !known(name)).join(", ");
    search.setCustomValidity(search.value ? "Pick from the list, or clear this field." : "");
    draw();
  }

  search.removeAttribute("name");
  field.removeAttribute("id");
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

function typedSoFar() {
  return JSON.stringify([...new FormData(startForm)]);
}

async function redraw(pressed) {
  const [typed, body] = [typedSoFar(), new FormData(startForm)];
  body.set("policy", pressed);
  body.delete("baseline_file");
  const response = await fetch(startForm.action, { method: "POST", body });
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (!fresh.querySelector("[data-policy]")) throw new Error("the answer is not the form");
  // What was typed meanwhile would be lost.
  if (typed !== typedSoFar()) return redraw(pressed);
  const focused = document.activeElement?.id;
  for (const part of document.querySelectorAll("[data-policy]")) {
    const next = fresh.getElementById(part.id);
    part.replaceWith(next);
    next.querySelectorAll("[data-picker]").forEach(makePicker);
  }
  const editor = document.querySelector(".editor[data-focus]");
  const wanted = editor?.querySelector("[aria-invalid]") ?? editor?.querySelector("input:not([type=hidden]), select");
  (wanted ?? startForm.querySelector("[autofocus]") ?? document.getElementById(focused))?.focus();
}

// The page itself then tells what is wrong, such as an expired session.
function loadInstead(pressed) {
  startForm.append(Object.assign(document.createElement("input"), { type: "hidden", name: "policy", value: pressed }));
  startForm.submit();
}

// Presses take turns, so that each sees what the one before has left.
function press(pressed) {
  waiting += 1;
  startForm.setAttribute("aria-busy", "true");
  redrawn = redrawn
    .then(() => redraw(pressed))
    .catch(() => loadInstead(pressed))
    .then(() => --waiting || startForm.removeAttribute("aria-busy"));
}

startForm.addEventListener("submit", (event) => {
  const button = event.submitter;
  if (button?.name !== "policy" && !waiting) return;
  event.preventDefault();
  if (button?.name !== "policy") return redrawn.then(() => startForm.requestSubmit());
  const unpicked = !button.value.startsWith("cancel") && startForm.querySelector(".picker :invalid");
  if (unpicked) unpicked.reportValidity();
  else press(button.value);
});

startForm.addEventListener("change", ({ target }) => {
  if (!("redraw" in target.dataset)) return;
  if ("clears" in target.dataset) target.parentElement.querySelectorAll("input").forEach((field) => field.remove());
  press("show");
});

startForm.addEventListener("keydown", (event) => {
  const editor = event.target.closest(".editor");
  if (!editor || event.key !== "Enter" || event.defaultPrevented || !event.target.matches("input, select")) return;
  event.preventDefault();
  editor.querySelector(".primary").click();
});

document.querySelectorAll("[data-picker]").forEach(makePicker);

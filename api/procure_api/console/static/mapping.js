// Scrolls each sheet to its headings and to what is in question, without moving the page.
"use strict";

addEventListener("load", () => {
  for (const sheet of document.querySelectorAll(".scroll.preview")) {
    const frame = sheet.getBoundingClientRect();
    const row = sheet.querySelector("tr.asked") ?? sheet.querySelector(".headings");
    const column = sheet.querySelector("th.asked")?.getBoundingClientRect();
    if (row) sheet.scrollTop = row.getBoundingClientRect().top - frame.top - frame.height / 3;
    if (column?.right > frame.right) sheet.scrollLeft = column.right - frame.right + frame.width / 4;
  }
});

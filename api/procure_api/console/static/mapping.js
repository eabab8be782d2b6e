// Scrolls each sheet to its headings and to the columns in question, without moving the page.
"use strict";

addEventListener("load", () => {
  for (const sheet of document.querySelectorAll(".scroll.preview")) {
    const frame = sheet.getBoundingClientRect();
    const headings = sheet.querySelector(".headings")?.getBoundingClientRect();
    const column = sheet.querySelector("th.asked")?.getBoundingClientRect();
    if (headings) sheet.scrollTop = headings.top - frame.top - frame.height / 3;
    if (column?.right > frame.right) sheet.scrollLeft = column.right - frame.right + frame.width / 4;
  }
});

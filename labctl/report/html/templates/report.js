// Shows, in each section, the drawings that belong to what is chosen.

const DATA = JSON.parse(document.getElementById("data").textContent);

function chosen(key) {
  const follows = DATA.followers[key];
  if (follows) return follows[1][chosen(follows[0])];
  return Number(document.querySelector(`select[name="${key}"]`)?.value ?? 0);
}

function show() {
  for (const part of document.querySelectorAll("[data-frequency]")) {
    part.hidden = Number(part.dataset.frequency) !== chosen("frequency");
  }
  for (const [name, { keys, views }] of Object.entries(DATA.sections)) {
    const holder = document.querySelector(`#${name} .plots`), view = keys.map(chosen).join();
    if (holder.dataset.view !== view) showFigures(holder, views[view], DATA);
    holder.dataset.view = view;
  }
}

document.addEventListener("change", show);
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((part) => (part.open = true)));
show();

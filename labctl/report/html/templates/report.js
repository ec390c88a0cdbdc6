// Shows, in each section, the drawings that belong to what is chosen.

const DATA = JSON.parse(document.getElementById("data").textContent);

function chosen(key) {
  const follows = DATA.followers[key];
  if (follows) return follows[1][chosen(follows[0])];
  return Number(document.querySelector(`select[name="${key}"]`)?.value ?? 0);
}

function show() {
  for (const part of document.querySelectorAll("[data-keys]")) {
    part.hidden = part.dataset.choice !== part.dataset.keys.split(",").filter(Boolean).map(chosen).join();
  }
  for (const [name, { keys, controls, views }] of Object.entries(DATA.sections)) {
    const holder = document.querySelector(`#${name} .plots`), view = [...keys, ...controls].map(chosen).join();
    const display = Object.fromEntries(controls.map((key) => [key, DATA.values[key][chosen(key)]]));
    if (holder.dataset.view !== view) showFigures(holder, views[keys.map(chosen).join()], DATA, display);
    holder.dataset.view = view;
  }
  fitTables();
}

// Stacks each table that is wider than the window. Its cells then carry their columns' names.
function fitTables() {
  const holders = [...document.querySelectorAll(".wide")];
  for (const holder of holders) holder.classList.remove("stacked");
  for (const holder of holders.filter((each) => each.scrollWidth > each.clientWidth + 1)) {
    const [head, ...rows] = holder.querySelectorAll("tr");
    for (const cell of rows.flatMap((row) => [...row.cells])) {
      cell.dataset.head = head.cells[cell.cellIndex]?.textContent ?? "";
      cell.classList.toggle("long", cell.textContent.length > 14);
    }
    holder.classList.add("stacked");
  }
}

document.addEventListener("change", show);
addEventListener("resize", fitTables);
addEventListener("beforeprint", () => document.querySelectorAll("details:not(#operator)").forEach((part) => (part.open = true)));
show();

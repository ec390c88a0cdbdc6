// Asks the server for the run's state every second, and shows it.

const find = (selector) => document.querySelector(selector);

function showState({ tone, state, text, setup = [] }) {
  find("#state").className = `verdict ${tone.replace(" ", "-")}`;
  find("#state .badge").textContent = state;
  find("#state strong").textContent = text;
  find("#setup").hidden = !setup.length;
  find("#setup ul").replaceChildren();
  for (const line of setup) html(find("#setup ul"), "li", line);
  document.title = `${state}: ${find("#title").textContent}`;
}

function showRun({ title, about = "", simulated, share, cards = [], warnings = [], drawings = [], ...rest }) {
  find("#title").textContent = title;
  find("#about").textContent = about;
  find("#simulated").hidden = !simulated;
  Object.assign(find("progress"), { hidden: share === undefined, value: share ?? 0 });
  showState(rest);
  find(".cards").replaceChildren();
  for (const { name, value, unit, detail } of cards) {
    const card = html(find(".cards"), "div");
    html(card, "span", name);
    html(html(card, "strong", `${value} `), "small", unit);
    html(card, "span", detail);
  }
  find("#warnings").hidden = !warnings.length;
  find("#warnings tbody").replaceChildren();
  for (const [kind, text] of warnings) {
    const row = html(find("#warnings tbody"), "tr");
    html(html(row, "td"), "span", kind, `badge ${kind === "note" ? "not-checked" : kind}`);
    html(row, "td", text);
  }
  showFigures(find(".plots"), drawings, rest);
}

async function poll(before) {
  const now = await fetch("state").then((reply) => (reply.ok ? reply.text() : "")).catch(() => "");
  setTimeout(poll, now ? 1000 : 3000, now);
  if (!now) showState({ tone: "warn", state: "no contact", text: "'labctl watch' has ended. The run does not need it." });
  else if (now !== before) showRun(JSON.parse(now));
}

poll();

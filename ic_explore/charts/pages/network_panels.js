// What stands beside the drawing. A user's text only ever becomes a text node.
const SVG_TAGS = new Set(["svg", "g", "rect", "circle", "line", "path", "text", "title"]);

function tag(name, attributes, ...children) {
  const made = SVG_TAGS.has(name) ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) {
    typeof value === "function" ? made.addEventListener(key, value) : made.setAttribute(key, value);
  }
  made.append(...children.flat().filter(child => child !== null));
  return made;
}

const short = (text, most) => (text.length > most ? text.slice(0, most - 1) + "\u2026" : text);
const signed = value => (value === undefined ? "\u2013" : (value > 0 ? "+" : "") + value.toFixed(2));
const small = value => (value === undefined ? "\u2013" : value < 0.001 ? "<\u00a00.001" : value.toPrecision(2));
const interval = edge => (edge.lower === undefined ? "\u2013" : `${edge.lower.toFixed(2)}\u00a0to\u00a0${edge.upper.toFixed(2)}`);
const percent = value => (value === undefined ? "\u2013" : Math.round(100 * value) + "%");
const headings = names => tag("tr", {}, Object.entries(names).map(([name, about]) => tag("th", { title: about }, name)));
const cells = (...values) => values.map(value => tag("td", {}, value));

function profileChart(module) {
  const values = module.profile, step = 380 / values.length, top = given.conditions.length ? 84 : 4;
  const reach = Math.max(...values.map(Math.abs), 0.1), height = value => top + 50 - (50 * value) / reach;
  const stretches = given.conditions.map((stretch, k) => {
    const left = 36 + stretch.start * step, width = (stretch.end - stretch.start) * step;
    return tag("g", {},
      tag("rect", { x: left, y: 0, width, height: top + 100, fill: "#858b96", opacity: k % 2 ? 0 : 0.15 }),
      width < 9 ? null : tag("text", { transform: `translate(${left + width / 2 + 3},2) rotate(-90)`, "text-anchor": "end", "font-size": 10 }, short(stretch.name, 17)));
  });
  const bars = values.map((value, k) => tag("rect",
    { x: 36 + k * step, y: height(Math.max(value, 0)), width: step, height: Math.abs(height(value) - height(0)), fill: "#009E73" },
    tag("title", {}, `${given.samples[k]}: ${signed(value)}`)));
  const ticks = [-reach, 0, reach].map(value => tag("text", { x: 33, y: height(value * 0.92) + 4, "text-anchor": "end" }, value.toFixed(1)));
  return tag("svg", { viewBox: `0 0 420 ${top + 116}`, role: "img", "aria-label": "The module across the samples" }, stretches, bars, ticks,
    tag("text", { x: 226, y: top + 113, "text-anchor": "middle" }, "Sample, in the table's order"),
    tag("text", { transform: `translate(9,${top + 50}) rotate(-90)`, "text-anchor": "middle" }, "Mean z-score"));
}

function modulePanel(module) {
  const terms = module.terms.map(term => tag("tr", { title: term.members },
    cells(term.term, `${term.shared}\u00a0of\u00a0${term.term_size}`, term.fold.toFixed(1), small(term.q_value))));
  const names = { Term: "", Here: "Of the network's variables with this term", Fold: "Times more than chance", q: "False discovery rate" };
  return [
    tag("h2", {}, "Across the samples"), profileChart(module), tag("h2", {}, "Enriched terms"),
    terms.length ? tag("table", {}, headings(names), terms) : tag("p", {}, "No known term is commoner here than chance would make it."),
  ];
}

function scatter(first, second) {
  const [across, up] = [first, second].map(id => given.columns[id]);
  if (!across || !up) return tag("p", {}, "This edge was not found, so its pair is not drawn.");
  const [xs, ys] = [across, up].map(column => Array.from(atob(column[2]), letter => letter.charCodeAt(0)));
  const [observed, imputed] = given.cell_colours;
  const diamond = (x, y, ...inside) => tag("path", { d: `M${x} ${y - 5}l5 5-5 5-5-5z`, fill: imputed }, inside);
  const points = xs.map((code, k) => ({ x: 42 + 0.72 * code, y: 206 - 0.72 * ys[k], drawn: (code | ys[k]) & 1, name: tag("title", {}, given.samples[k]) }));
  const label = (x, y, anchor, text) => tag("text", { x, y, "text-anchor": anchor }, String(text));
  const end = value => Number(value.toPrecision(2));
  return tag("div", {}, tag("svg", { id: "scatter", viewBox: "0 0 235 245", role: "img", "aria-label": "The pair's values" },
    tag("path", { d: "M35 16V213H232", fill: "none", stroke: "#858b96" }),
    points.filter(p => !p.drawn).map(p => tag("circle", { cx: p.x, cy: p.y, r: 2.8, fill: observed, opacity: 0.5 }, p.name)),
    tag("g", { class: "imputed" }, points.filter(p => p.drawn).map(p => diamond(p.x, p.y, p.name))),
    tag("circle", { cx: 60, cy: 7, r: 3.5, fill: observed }), label(67, 11, "start", "Observed"), diamond(140, 7), label(149, 11, "start", "Imputed"),
    label(38, 226, "start", end(across[0])), label(230, 226, "end", end(across[1])), label(32, 208, "end", end(up[0])), label(32, 28, "end", end(up[1])),
    label(134, 238, "middle", short(allNodes[first].label, 28)),
    tag("text", { transform: "translate(20,115) rotate(-90)", "text-anchor": "middle" }, short(allNodes[second].label, 24))),
    tag("p", {}, tag("small", {}, `Each point is a sample${given.thinned ? `; ${xs.length} are drawn` : ""}. Red ones hold the chain's latest draw.`)));
}

function cardPanel(node, own, chosen) {
  const others = node.names.filter(name => name !== node.label);
  const about = [
    others.length ? tag("p", {}, "Also called " + others.slice(0, 8).join(", ") + ".") : null,
    node.description ? tag("p", { title: node.description }, short(node.description, 170)) : null,
    node.module ? tag("p", {}, "In ", tag("button", { class: "name", click: () => go("module", node.module) }, `module ${node.module}: ${given.modules[node.module].name}`)) : null,
  ];
  if (!own.length) {
    return [...about, tag("p", {}, tag("b", {}, `${node.label} has no edges ${given.threshold}.`), " It may still be correlated with others, but no direct link stands out from chance.")];
  }
  const rows = own.map(edge => {
    const other = allNodes[otherEnd(edge, node.id)], choose = () => go("card", node.id, other.id);
    const name = tag("button", { class: "name", click: event => (event.stopPropagation(), go("card", other.id)) }, short(other.label, 24));
    return tag("tbody", { class: other.id === chosen ? "chosen" : "", click: choose, keydown: event => event.key === "Enter" && event.target.matches("tr") && choose() },
      tag("tr", { tabindex: 0 }, cells(name, edge.kind === "Missed" ? "missed" : signed(edge.r), interval(edge), small(edge.q), ...(given.resampled ? [percent(edge.stability)] : []))),
      edge.caveat ? tag("tr", {}, tag("td", { colspan: 5 }, tag("b", {}, `Caveat: ${edge.caveat}`))) : null,
      other.description ? tag("tr", {}, tag("td", { colspan: 5, title: other.description }, other.description)) : null);
  });
  const names = { Neighbour: "", Weight: "The partial correlation", "95% interval": "Of the weight", q: "The false discovery rate at which it is found" };
  if (given.resampled) names.Stability = "The share of subsets of the rows that find it";
  const holdsZero = own.some(edge => edge.lower < 0 && edge.upper > 0)
    ? tag("p", {}, tag("small", {}, "An interval can hold 0 beside a small q, since the weight holds more variables fixed than the test does. Such a link may be indirect."))
    : null;
  const lacking = given.resampled ? null : tag("p", {}, tag("small", {}, "Stability appears once the network has been refitted on subsets of the rows."));
  return [...about, tag("div", { class: "pair" }, tag("div", {}, tag("table", {}, headings(names), rows), holdsZero, lacking), scatter(node.id, chosen))];
}

// The drawing, and the way from the whole network to one variable.
const element = selector => document.querySelector(selector);
const otherEnd = (edge, id) => edge.from + edge.to - id;
const attempt = action => { try { return action(); } catch { return undefined; } };  // a sandbox forbids some things

const host = attempt(() => parent !== window && parent.getComputedStyle(parent.document.querySelector(".stApp")));
const ink = host ? host.color : "#262730", ground = host ? host.backgroundColor : "#fff";
const zoom = host ? Math.max(1, parseFloat(parent.getComputedStyle(parent.document.documentElement).fontSize) / 15) : 1;  // on a projector
document.documentElement.style.cssText = `--zoom: ${zoom}; --ink: ${ink}; --ground: ${ground}; height: ${host ? "auto" : "100%"}`;

const nodes = new vis.DataSet(), edges = new vis.DataSet();
const network = new vis.Network(element("#network"), { nodes, edges }, options);
const overview = given.map ? ["map"] : ["whole"];
let view = overview;

function cardScene(id, own) {
  const angles = own.map((edge, k) => (2 * Math.PI * k) / own.length), reach = k => (own.length > 14 && k % 2 ? 0.62 : 1);
  return {
    title: `${allNodes[id].label}: ${own.length || "no"} ${own.length === 1 ? "neighbour" : own.length ? "neighbours" : "edges"}`,
    members: [id, ...own.map(edge => otherEnd(edge, id))],
    points: [[0, 0], ...angles.map((angle, k) => [reach(k) * Math.sin(angle), -reach(k) * Math.cos(angle)])],
    room: [14 * own.length, 10 * own.length],
    boxed: true,
  };
}

function nodeLook(node, scene, bar) {
  const title = [node.names.slice(0, 2).filter((name, k) => !k || name !== node.names[0]).join(" "), `Edges: ${node.edges}. Module: ${node.module || "none"}.`, node.description];
  const look = { id: node.id, title: title.filter(Boolean).join("\n"), color: node.colour, label: short(node.label, 22) };
  if (scene.boxed) {
    const central = view[0] === "card" && node.id === view[1];
    return { ...look, shape: "box", margin: central ? 9 : 4, font: { color: "#15202B", size: zoom * (central ? 17 : 12) } };
  }
  const crowded = scene.members.length > 200, named = !crowded || node.edges > bar;
  return { ...look, shape: node.shape, size: node.size / (crowded ? 2.5 : 1), font: { color: ink, size: named ? 12 * zoom : 4, strokeWidth: named ? 3 : 0, strokeColor: ground } };
}

// A bubble on the ring, and its name outside the ring, where no line runs.
function bubbleLooks(bubble, x, y) {
  const module = given.modules[bubble.id], title = `${module.scene.title}\nLed by ${module.leading}`, size = 14 * zoom;
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `${size}px arial`;
  const reach = bubble.size + 8 + Math.max(...bubble.label.split("\n").map(line => pen.measureText(line).width)) / 2;
  return [
    { id: bubble.id, x, y, title, label: "", shape: "dot", size: bubble.size, color: bubble.colour, font: { size } },
    { id: -bubble.id, x: x + (x < 0 ? -reach : reach), y, title, label: bubble.label, shape: "text", font: { color: ink, size } },
  ];
}

function edgeLook(edge, id) {
  const title = edge.edges ? `Edges between them: ${edge.edges}` : edge.kind === "Missed" ? "A true edge that was missed" : `Partial correlation ${signed(edge.r)} (${interval(edge)}), q-value ${small(edge.q)}${edge.caveat ? `. Caveat: ${edge.caveat}` : ""}`;
  return { id, from: edge.from, to: edge.to, title, width: edge.width, dashes: Boolean(edge.dashed), color: { color: edge.colour, highlight: edge.colour, hover: edge.colour, opacity: edge.opacity } };
}

function draw(scene, lines) {
  const box = element("#network").getBoundingClientRect(), map = view[0] === "map";
  const [across, down] = map ? [470 * zoom, 64] : [110, 55];  // what the names need around the points
  const width = Math.max((scene.boxed ? 1 : 0.85) * scene.room[0], Math.min(box.width - across, map ? 520 : Infinity)), height = Math.max(0.85 * scene.room[1], box.height - down);
  const inside = new Set(scene.members), bar = allNodes.map(node => node.edges).sort((a, b) => b - a)[15];
  edges.clear();
  nodes.clear();
  nodes.add(scene.members.flatMap((id, k) => {
    const x = (scene.points[k][0] * width) / 2, y = (scene.points[k][1] * height) / 2;
    return map ? bubbleLooks(given.bubbles[id - 1], x, y) : { ...nodeLook(allNodes[id], scene, bar), x, y };
  }));
  edges.add(lines.filter(edge => inside.has(edge.from) && inside.has(edge.to)).slice(0, given.most_edges).map(edgeLook));
  network.setSize("100%", "100%");
  const scale = Math.min(1, box.width / (width + across), box.height / (height + down));
  network.moveTo({ position: { x: 0, y: map || scene.boxed ? 0 : 8 }, scale: scale || 1 });
  network.redraw();
  element("h1").textContent = scene.title;
  Object.assign(document.body.dataset, { nodes: scene.members.length, edges: edges.length, view: view[0] });
}

const HINTS = {
  map: "A module is a group of variables that move together. Click one to open it.",
  whole: `${given.legend.length > 2 ? "Thick orange edges are false" : "Thicker edges are stronger, and a colour is a module"}. Click a node for its card; scroll to zoom.`,
  module: "Click a name for its card and its edges; scroll to zoom.",
  card: "Click an edge or a row to see the pair, or a name to go on.",
};

function show(...wanted) {
  const [kind, id, partner] = (view = wanted), panel = element("aside");
  const own = kind === "card" ? allEdges.filter(edge => edge.from === id || edge.to === id).sort((a, b) => Math.abs(b.r || 0) - Math.abs(a.r || 0)) : [];
  const content = kind === "card" ? cardPanel(allNodes[id], own, partner ?? (own.length && otherEnd(own[0], id))) : kind === "module" ? modulePanel(given.modules[id]) : [];
  panel.className = kind === "card" || (kind === "module" && zoom > 1.1) ? "wide" : "";  // a room must see the module's chart
  if (element(".vis-tooltip")) element(".vis-tooltip").style.visibility = "hidden";
  // In the app the frame follows the page's height, so a large module can have the room that its names need.
  const needed = kind === "module" ? given.modules[id].scene.room : [0, 0], narrow = innerWidth < 640;
  if (host) frameElement.style.height = document.body.style.height = `${Math.min(900, zoom * Math.max(narrow ? 680 : kind === "card" ? 480 : 410, 0.9 * needed[1] + 140))}px`;
  panel.replaceChildren(...content.filter(Boolean));
  if (partner === undefined) panel.scrollTop = 0;
  element("#back").hidden = kind === overview[0];
  element("#views").value = kind === "module" ? id : kind;
  element("#hint").textContent = HINTS[kind];
  for (const entry of document.querySelectorAll(".legend")) entry.hidden = kind === "map";
  if (kind === "card") draw(cardScene(id, own), own);
  else draw(kind === "module" ? given.modules[id].scene : given[kind], kind === "map" ? given.links : allEdges);
}

// In the app, what is open stands in the page's address.
function go(...wanted) {
  show(...wanted);
  const [kind, id, partner] = view, name = number => allNodes[number].name;
  const detail = kind === "card" ? { around: name(id), ...(partner === undefined ? {} : { partner: name(partner) }) } : kind === overview[0] ? {} : { module: id ?? kind };
  clearTimeout(go.later);  // a name that is being typed passes through several views
  if (host) go.later = setTimeout(() => parent.dispatchEvent(new parent.CustomEvent("network opened", { detail })), 300);
}

function linked() {
  if (!host) return given.opening;
  const link = new URLSearchParams(parent.location.search), module = link.get("module");
  const number = key => (allNodes.find(node => node.name === link.get(key)) ?? allNodes.find(node => node.label === link.get(key)))?.id;
  if (number("around") !== undefined) return ["card", number("around"), number("partner")];
  return module === "whole" ? ["whole"] : Object.hasOwn(given.modules, module) ? ["module", Number(module)] : overview;
}

function find(text, finished) {
  const wanted = text.trim().toLowerCase(), fits = test => allNodes.filter(node => node.names.some(name => test(name.toLowerCase())));
  const rank = node => node.names.findIndex(name => name.toLowerCase() === wanted);
  const exact = fits(name => name === wanted).sort((a, b) => rank(a) - rank(b));
  const [found] = exact.length || !finished ? exact : [...fits(name => name.startsWith(wanted)), ...fits(name => name.includes(wanted))];
  const near = allNodes.flatMap(node => node.names.filter(name => name.toLowerCase().includes(wanted)).slice(0, 1).map(name => new Option(name === node.label ? "" : node.label, name)));
  element("#names").replaceChildren(...near.slice(0, 30));
  if (!wanted) go(...overview);
  else if (found) go("card", found.id);
  else if (finished) element("#hint").textContent = `No variable of this network is called ${text}.`;
}

function asSvg() {
  const shown = nodes.get(), boxes = shown.map(node => network.getBoundingBox(node.id)), at = network.getPositions();
  const left = Math.min(0, ...boxes.map(box => box.left)) - 10, top = Math.min(0, ...boxes.map(box => box.top)) - 10;
  const width = Math.max(0, ...boxes.map(box => box.right)) + 10 - left, height = Math.max(0, ...boxes.map(box => box.bottom)) + 10 - top;
  const lines = edges.map(edge => tag("line", { x1: at[edge.from].x, y1: at[edge.from].y, x2: at[edge.to].x, y2: at[edge.to].y, stroke: edge.color.color, opacity: edge.color.opacity, "stroke-width": edge.width, "stroke-dasharray": edge.dashes ? "5 5" : "none" }));
  const marks = shown.map((node, k) => {
    const { x, y } = at[node.id], size = node.font.size, boxed = node.shape === "box", wide = boxes[k].right - boxes[k].left - 12;
    const rows = node.label.split("\n"), first = node.shape === "text" || boxed ? size * (0.9 - 0.57 * rows.length) : node.size + 1.1 * size;
    const names = rows.map((line, row) => tag("text", { x, y: y + first + 1.15 * size * row, "font-size": size }, line.replace(/[\x00-\x1f]/g, " ")));
    return tag("g", {}, boxed ? tag("rect", { x: x - wide / 2, y: y - 0.85 * size, width: wide, height: 1.7 * size, rx: 5, fill: node.color }) : node.shape === "text" ? null : tag("circle", { cx: x, cy: y, r: node.size, fill: node.color }), names);
  });
  const picture = tag("svg", { viewBox: `${left} ${top} ${width} ${height}`, width: 3 * width, height: 3 * height, "font-family": "Arial, sans-serif", "text-anchor": "middle" }, tag("rect", { x: left, y: top, width, height, fill: "#fff" }), lines, marks);
  return "data:image/svg+xml," + encodeURIComponent(new XMLSerializer().serializeToString(picture));
}

async function asPng() {
  const picture = Object.assign(new Image(), { src: asSvg() });
  await picture.decode();
  const canvas = tag("canvas", { width: picture.width, height: picture.height });
  canvas.getContext("2d").drawImage(picture, 0, 0);
  return canvas.toDataURL();
}

element("#views").append(
  ...(given.map ? [new Option("Map of modules", "map")] : []), new Option("Whole network", "whole"),
  ...Object.entries(given.modules).map(([id, module]) => new Option(`${id}. ${module.name} (${module.size})`, id)),
  tag("option", { value: "card", hidden: "" }, "One variable"));
element("footer").append(...given.legend.map(([name, colour, dashed]) =>
  tag("span", { class: "legend" }, tag("i", { style: `border-top: 3px ${dashed ? "dashed" : "solid"} ${colour}` }), name)));
element("#views").onchange = event => (event.target.value in given.modules ? go("module", Number(event.target.value)) : go(event.target.value));
element("#back").onclick = () => go(...overview);
element("#find").oninput = event => find(event.target.value, false);
element("#find").onkeydown = event => {
  if (event.key === "Enter") find(event.target.value, true);
};
element("#svg").onclick = () => tag("a", { href: asSvg(), download: "network.svg" }).click();
element("#png").onclick = async () => tag("a", { href: await asPng(), download: "network.png" }).click();
network.on("hoverNode", () => (element("#network").style.cursor = "pointer"));
network.on("blurNode", () => (element("#network").style.cursor = ""));
network.on("click", click => {
  const edge = edges.get(click.edges[0] ?? -1);
  if (click.nodes.length) go(view[0] === "map" ? "module" : "card", Math.abs(click.nodes[0]));
  else if (edge && view[0] !== "map") {
    const centre = view[0] === "card" ? view[1] : edge.from;
    go("card", centre, otherEnd(edge, centre));
  }
});
addEventListener("resize", () => show(...view));
if (host) {
  const back = () => show(...linked());
  parent.addEventListener("popstate", back);
  // After a click in here, the keys still work the chain.
  addEventListener("keydown", event => event.target.closest("input, select, button, tr") || !parent.pressChainKey?.(event.key) || event.preventDefault());
  addEventListener("pagehide", () => parent.removeEventListener("popstate", back));
}
show(...linked());

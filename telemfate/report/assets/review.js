"use strict";
// The list of fish, and the form for one. Users' text reaches the page only through textContent and value.
const { fish, overrides, fates, study, last_day: lastDay, timeline, track } = stored("review-data");
const NEGLIGIBLE = 0.005; // a chance that would round to 0%
const UNDATED = ["", "alive", "never_heard"];
const TIME_INPUTS = { fate_time: "call-time", alive_until: "call-alive-until", dead_by: "call-dead-by" };

const shelf = new Shelf(study);
const calls = new Calls(shelf, overrides, Date.parse(document.lastModified));
const natural = new Intl.Collator(undefined, { numeric: true }).compare;
const percent = (share) => (share > 0.99 && share < 1 ? "99%" : `${Math.round(100 * share)}%`);
const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;
const byName = (a, b) => natural(a.fish_id, b.fish_id);
const byWorth = (a, b) => (a.review_order ?? fish.length + 1) - (b.review_order ?? fish.length + 1);
let reader = shelf.get("reader") ?? "";
let blind = Boolean(shelf.get("blind"));
let order = byWorth;
let shown = [];
let current;
let drawn = {};

const mine = (one) => calls.get(one.fish_id, reader);

// What the run made of a fish. Once the calls that it rested on are changed or removed, what it would have without.
function judged(one) {
  const then = overrides.filter((row) => row.fish_id === one.fish_id);
  const stands = then.every((row) => isSame({ ...calls.get(row.fish_id, row.reader), note: "" }, { ...row, note: "" }));
  return stands || !one.unaided ? one : { ...one, ...one.unaided };
}

function isDoubtful(one) {
  const call = judged(one);
  return !blind && call.needs_review && (!mine(one).fate || (call === one && Boolean(one.unaided) && !calls.edits.has(placeOf(mine(one)))));
}

// The table

function fillRow(one) {
  const [row, call] = [mine(one), judged(one)];
  const fate = fates[row.fate || (blind ? "" : call.fate)];
  const time = row.fate_time || (!blind && (row.fate || call.fate) === call.fate ? call.fate_time : "");
  const chance = row.fate ? "yours" : blind ? "" : call.rule === "override" ? "called" : percent(call.probability);
  const texts = [one.fish_id, fate?.name ?? "", time.slice(0, 10), chance, blind ? "" : call.evidence];
  texts.forEach((text, column) => (one.row.cells[column].textContent = text));
  if (fate) {
    const dot = Object.assign(document.createElement("i"), { className: "dot" });
    dot.style.background = fate.colour;
    one.row.cells[1].prepend(dot);
  }
  one.row.cells[0].title = one.fish_id;
  one.row.classList.toggle("doubtful", isDoubtful(one));
  one.row.classList.toggle("mine", !isEmpty(row));
}

function listFish() {
  const words = byId("search").value.trim().toLowerCase();
  const filter = byId("filter").value;
  const passes = (one) => {
    const kinds = { "": true, doubtful: isDoubtful(one), mine: !isEmpty(mine(one)), unread: isEmpty(mine(one)) };
    return kinds[filter] ?? (mine(one).fate || judged(one).fate) === filter;
  };
  const text = (one) => `${one.fish_id} ${one.codes} ${mine(one).note} ${blind ? "" : `${fates[judged(one).fate].name} ${judged(one).rule} ${judged(one).evidence}`}`;
  shown = fish.filter((one) => passes(one) && text(one).toLowerCase().includes(words));
  shown.sort((a, b) => (blind ? 0 : order(a, b)) || byName(a, b));
  byId("fates").tBodies[0].replaceChildren(...shown.map((one) => one.row));
  byId("nothing").hidden = shown.length > 0;
  const named = shown.find((one) => words && one.fish_id.toLowerCase() === words);
  if (named || (shown.length && !shown.includes(current))) choose(named ?? shown[0]);
}

function sortBy(button) {
  const header = button.parentElement;
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const value = (one) => judged(one)[button.dataset.sort];
  order = (a, b) => sign * (button.dataset.sort === "probability" ? value(a) - value(b) : natural(value(a), value(b)));
  listFish();
}

function showStatus() {
  const count = [...calls.rows.values()].filter((row) => plainName(row.reader) === plainName(reader)).length;
  const parts = [count && `${count} fish marked by ${reader || "you"}`, calls.unsaved && `${counted(calls.unsaved, "change")} not yet downloaded`];
  byId("status").textContent = parts.filter(Boolean).join(", ");
  const names = [...calls.setAside.values()].map(({ row }) => row.fish_id).sort(natural);
  byId("set-aside").hidden = !names.length;
  byId("set-aside-text").textContent = `This run's overrides.csv lacks what you downloaded earlier for ${names.join(", ")}.`;
}

// One fish

function inWords(row) {
  const parts = [fates[row.fate]?.name.toLowerCase(), row.fate_time, row.alive_until && `alive until ${row.alive_until}`, row.dead_by && `dead by ${row.dead_by}`, row.note];
  return `${row.reader || "Settled as"}: ${parts.filter(Boolean).join(", ")}.`;
}

function describe() {
  const call = judged(current);
  const isHers = call.rule === "override";
  const dated = call.fate_time && call.fate !== "alive" ? `, ${call.fate_time.slice(0, 10)}` : "";
  const otherwise = call.runner_up_probability >= NEGLIGIBLE && !isHers;
  const repeats = call.evidence.startsWith(call.runner_up_evidence);
  const others = (calls.ofFish.get(current.fish_id) ?? []).filter((row) => plainName(row.reader) !== plainName(reader));
  const isEaten = call.probability_eaten >= NEGLIGIBLE && !(isHers && call.fate === "predation");
  const told = {
    evidence: call.evidence,
    otherwise: otherwise ? `Otherwise: ${fates[call.runner_up].name.toLowerCase()}, ${percent(call.runner_up_probability)}. ${repeats ? "" : call.runner_up_evidence}` : "",
    eaten: isEaten ? `Chance that it was eaten, soon after release or later: ${percent(call.probability_eaten)}.` : "",
    published: call.published_fate === call.fate ? "" : `By the published rules: ${fates[call.published_fate].name.toLowerCase()}.`,
    readers: others.map(inWords).join(" "),
  };
  for (const [id, text] of Object.entries(told)) Object.assign(byId(id), { textContent: blind ? "" : text, hidden: blind || !text });
  const facts = [
    isHers ? "Called in overrides.csv" : `Chance ${percent(call.probability)}`,
    call.included ? `${Math.round(call.days_at_risk)} days at risk` : "not in the model",
    call.rate_influence >= NEGLIGIBLE && `settling it would move a rate by about ${percent(call.rate_influence)}`,
  ];
  byId("fish-facts").textContent = [`Released ${current.release}`, ...(blind ? [] : facts)].filter(Boolean).join(" · ");
  byId("fish-title").textContent = blind ? current.fish_id : `${current.fish_id}: ${fates[call.fate].name.toLowerCase()}${dated}`;
}

// `spared` is a field that she is typing in.
function fillForm(spared) {
  const [row, call] = [mine(current), judged(current)];
  for (const [field, id] of Object.entries({ fate: "call-fate", note: "call-note", ...TIME_INPUTS })) {
    if (byId(id) !== spared) byId(id).value = row[field];
  }
  const hasDate = !blind && (row.fate || call.fate) === call.fate && call.fate_time && call.fate !== "alive";
  byId("call-time").placeholder = hasDate ? call.fate_time.slice(0, 10) : "YYYY-MM-DD";
  byId("undo").disabled = isEmpty(row);
  byId("confirm").disabled = blind || Boolean(row.fate);
}

async function drawFish() {
  const wanted = { one: current, plain: blind || judged(current) !== current };
  if (wanted.one === drawn.one && wanted.plain === drawn.plain) return;
  drawn = wanted;
  byId("fish").dataset.drawn = "";
  const portrait = stored(`portrait-${current.number}`);
  const whole = portrait && (await unpacked(portrait));
  if (drawn !== wanted) return;
  const data = (drawn.data = whole && wanted.plain ? withoutCalls(whole) : whole);
  byId("timeline").hidden = !data;
  byId("track").hidden = !data?.path_time || !track;
  byId("thinned").textContent = data?.thinned ?? "";
  if (data) {
    await draw(byId("timeline"), drawTimeline(timeline, data));
    byId("timeline").removeAllListeners("plotly_relayout");
    byId("timeline").on("plotly_relayout", followZoom);
    await followZoom();
  }
  if (drawn === wanted) byId("fish").dataset.drawn = wanted.one.fish_id;
}

function followZoom() {
  if (byId("track").hidden || !drawn.data) return null;
  const toTime = (end) => (typeof end === "number" ? end : Date.parse(`${end.replace(" ", "T").replace(/^(.{10})$/, "$1T00").replace(/T\d\d$/, "$&:00")}Z`));
  return draw(byId("track"), drawTrack(track, during(drawn.data, ...byId("timeline").layout.xaxis.range.map(toTime))));
}

function refresh(spared) {
  if (current) {
    describe();
    fillForm(spared);
    drawFish();
  }
  showStatus();
}

function choose(one) {
  current?.row.removeAttribute("aria-selected");
  current = one;
  one.row.setAttribute("aria-selected", "true");
  const list = byId("list");
  list.scrollTop = Math.min(Math.max(list.scrollTop, one.row.offsetTop + 60 - list.clientHeight), one.row.offsetTop - 60);
  refresh();
}

// A fish that no longer belongs in the list leaves it when she steps on.
function step(by) {
  const next = shown[shown.indexOf(current) + by];
  if (!next) return;
  choose(next);
  if (byId("filter").value) listFish();
}

// Her calls

// It stays in sight, with the fish's name, until her next change.
function refuse(typed, why) {
  byId("call-problem").textContent = `${current.fish_id}: “${typed}” was not kept. ${why}.`;
  byId("call-problem").hidden = false;
  fillForm();
}

function edit(change, spared) {
  const row = { ...mine(current), ...change };
  const fault = faultOf(row);
  if (fault) return refuse(Object.values(change).at(-1), fault);
  calls.set(row);
  byId("call-problem").hidden = true;
  fillRow(current);
  return refresh(spared);
}

function editTime(field) {
  const typed = byId(TIME_INPUTS[field]).value;
  if (typed === mine(current)[field]) return null;
  const time = readTime(typed);
  if (time === null) return refuse(typed, "Type a date such as 2023-06-30, with a time such as 14:05 if you wish");
  if (time && time.slice(0, 10) < current.release) return refuse(typed, `That is before its release on ${current.release}`);
  if (time.slice(0, 10) > lastDay) return refuse(typed, `That is after the last day of the data, ${lastDay}`);
  // A date for the fate that she sees is a correction of that date.
  const seen = blind || UNDATED.includes(judged(current).fate) ? "" : judged(current).fate;
  return edit(field === "fate_time" && time ? { fate: mine(current).fate || seen, fate_time: time } : { [field]: time });
}

function editFate() {
  const fate = byId("call-fate").value;
  edit(UNDATED.includes(fate) ? { fate_time: "", fate } : { fate });
}

function download() {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([calls.download()], { type: "text/csv;charset=utf-8" }));
  link.download = "overrides.csv";
  link.click();
  showStatus();
}

function showAll(spared) {
  document.body.classList.toggle("blind", blind);
  for (const option of byId("filter").options) option.hidden = option.disabled = blind && !["", "mine", "unread"].includes(option.value);
  if (byId("filter").selectedOptions[0].disabled) byId("filter").value = "";
  fish.forEach(fillRow);
  refresh(spared);
}

function onKey(event) {
  const isTyping = event.target.matches("input:not([type=checkbox])");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const { top, bottom } = byId("review").getBoundingClientRect();
  const upAndDown = top < innerHeight / 2 && bottom > innerHeight / 2 && !event.target.matches("select");
  const by = { ArrowRight: 1, j: 1, ArrowLeft: -1, k: -1, ...(upAndDown && { ArrowDown: 1, ArrowUp: -1 }) }[event.key];
  if (!by) return;
  event.preventDefault();
  if (event.target.matches("select")) event.target.blur();
  step(by);
}

function listen(id, kind, action) {
  byId(id).addEventListener(kind, action);
}

fish.forEach((one, number) => {
  one.number = number;
  one.row = document.createElement("tr");
  for (const className of ["", "", "", "number", "paper"]) one.row.insertCell().className = className;
  one.row.addEventListener("click", () => choose(one));
});
for (const [fate, { name }] of Object.entries(fates)) byId("call-fate").add(new Option(name, fate));
for (const button of document.querySelectorAll("[data-sort]")) button.addEventListener("click", () => sortBy(button));
for (const [field, id] of Object.entries(TIME_INPUTS)) listen(id, "change", () => editTime(field));
for (const [id, restore] of [["restore", true], ["discard", false]]) {
  listen(id, "click", () => {
    calls.settleSetAside(restore);
    showAll();
  });
}
listen("search", "input", listFish);
listen("filter", "change", listFish);
listen("previous", "click", () => step(-1));
listen("next", "click", () => step(1));
listen("download", "click", download);
listen("call", "submit", (event) => event.preventDefault());
listen("call-note", "input", (event) => edit({ note: event.target.value.trim() }, event.target));
listen("call-fate", "change", editFate);
listen("confirm", "click", () => edit({ fate: judged(current).fate }));
listen("undo", "click", () => edit(Object.fromEntries(FIELDS.map((field) => [field, ""]))));
listen("reader", "change", (event) => {
  shelf.set("reader", (reader = event.target.value.trim()));
  showAll();
});
listen("blind", "change", (event) => {
  shelf.set("blind", (blind = event.target.checked));
  showAll();
  listFish();
  if (blind && shown.length) choose(shown[0]);
  byId("review").scrollIntoView();
  dispatchEvent(new Event("resize")); // figures that were drawn while hidden have no width
});
document.addEventListener("keydown", onKey);
addEventListener("storage", () => {
  calls.load();
  showAll(document.activeElement.matches("#call input") ? document.activeElement : null);
});
addEventListener("beforeunload", (event) => {
  for (const field of current ? Object.keys(TIME_INPUTS) : []) editTime(field);
  if (calls.unsaved) event.preventDefault();
});
byId("reader").value = reader;
byId("blind").checked = blind;
showAll();
listFish();
drawFigures((number) => {
  choose(fish[number]);
  byId("review").scrollIntoView();
});

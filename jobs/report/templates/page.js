// What the reader has chosen. The address holds it, and the page follows the address.
const all = (query, root = document) => [...root.querySelectorAll(query)];
const selects = Object.fromEntries(all("select[name]").map((select) => [select.name, select]));
// Each selector's options, in the order that `data-is`, `data-choose` and the charts count them.
const options = Object.fromEntries(Object.values(selects).map((select) => [select.name, [...select.options]]));
const chosen = (name) => options[name]?.findIndex((option) => option.selected);
const nameOf = (name, index = chosen(name)) => options[name]?.[index]?.text ?? "";
const byAlphabet = new Intl.Collator("en", { numeric: true }).compare;
const inAddress = () => new URLSearchParams(location.hash.slice(1));
const singleRuns = document.getElementById("show-paths");

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function address(changes = {}) {
  const view = inAddress();
  for (const name of [...view.keys()]) if (!(name in selects)) view.delete(name);
  if (options.scenario?.length > 1) view.set("scenario", selects.scenario.value);
  if (singleRuns?.checked) view.set("runs", "single");
  for (const [name, value] of Object.entries(changes)) view.set(name, value);
  view.sort();
  return `#${view}`;
}

function followAddress() {
  const view = inAddress();
  const unknown = [];
  for (const [name, list] of Object.entries(options)) {
    const named = list.find((option) => option.value === view.get(name));
    if (view.has(name) && !named) unknown.push(`the ${name} “${view.get(name)}”`);
    if (list.length) (named ?? list[0]).selected = true;
  }
  if (singleRuns) singleRuns.checked = view.has("runs");
  document.getElementById("unknown")?.remove();
  if (unknown.length) {
    const words = `The address asks for ${unknown.join(" and ")}, which this page does not have.`;
    const above = document.querySelector("main") ?? document.body;
    above.prepend(make("p", { id: "unknown", className: "caution", role: "alert" }, words));
  }

  for (const span of all("[data-echo]")) span.textContent = nameOf(span.dataset.echo);
  const indices = Object.fromEntries(Object.keys(options).map((name) => [name, chosen(name)]));
  for (const part of all("[data-when]")) part.hidden = indices[part.dataset.when] !== +part.dataset.is;
  const regions = options.region?.map((option) => address({ region: option.value }));
  for (const link of all("a[data-choose]")) link.href = regions[link.dataset.choose];
  for (const link of all("a[data-section]")) link.href = address({ section: link.dataset.section });
  arrange(view.get("region"));
  document.dispatchEvent(new Event("chosen"));
}

// A region that the reader asked for comes before the overview of them all, and is printed by itself.
function arrange(region) {
  const [overview, details] = ["overview", "details"].map((id) => document.getElementById(id));
  if (!overview || !details) return;
  const isOne = options.region.length > 1 && region === selects.region.value && region !== selects.region.dataset.sum;
  if (isOne === document.body.classList.contains("one-region")) return;
  document.body.classList.toggle("one-region", isOne);
  details[isOne ? "after" : "before"](overview);
}

function go(hash) {
  location.hash = hash;
  followAddress();
}

function showSection(id) {
  const section = document.getElementById(id);
  if (!section) return;
  section.tabIndex = -1;
  section.focus({ preventScroll: true });
  if (id === "answer") scrollTo(0, 0);
  else section.scrollIntoView();
}

document.addEventListener("change", ({ target }) => {
  go(address(target.name in selects ? { [target.name]: target.value } : {}));
  if (target === selects.region && target.closest("#selectors")) scrollTo(0, 0);
});
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[data-choose], a[data-section]");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.hash);
  showSection(link.dataset.section ?? selects.region.closest("section")?.id ?? "answer");
});
window.addEventListener("popstate", followAddress);
window.addEventListener("hashchange", followAddress);

document.documentElement.classList.add("scripted");
for (const part of all("[data-scripted]")) part.hidden = false;
for (const part of all("[data-unscripted]")) part.remove();
for (const link of all('a[href^="#"]')) link.dataset.section = link.hash.slice(1);
if (selects.region && !("ordered" in selects.region.dataset)) {
  const isSum = (option) => option.value === selects.region.dataset.sum;
  selects.region.append(...[...options.region].sort((a, b) => isSum(b) - isSum(a) || byAlphabet(a.text, b.text)));
}
followAddress();
showSection(inAddress().get("section"));

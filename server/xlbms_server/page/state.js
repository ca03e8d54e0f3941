// What the page is working on. The server keeps the `work` of each fit, and this tab keeps a draft across a reload.
//
// model and design: the settings that a fit takes, and those that can change with no new fit. uploads: {id, name} by role.
// labels: what a field shows for a setting that came from a file. kept: a design to compare with. rule: the rule that
// the typed relativities are for. isReview: whether the design's current tariff is being reviewed, and base: its model.
// header: the data's columns. fit: the open fit's id, and fitted: its model and uploads. pending: a fit under way.
// seen: the open fit's work as the server last had it, by its `revision` and as a `text`. It also has the texts
// that were `sent` and got no reply, and the one that a new fit was `fitted` with.
const fresh = () => ({ model: {}, design: {}, uploads: {}, labels: {}, kept: null, rule: null, isReview: false, base: {}, header: [], fit: null, fitted: null, pending: null, seen: { revision: 0, text: null } });

export const state = { ...fresh(), ...JSON.parse(sessionStorage.getItem("draft")) };
export const remember = () => sessionStorage.setItem("draft", JSON.stringify(state));

// No two parts of the copy are one object, as they may be in a structured clone.
export const copyOf = (value) => JSON.parse(JSON.stringify(value));

export function replaceState(given = {}) {
  Object.assign(state, fresh(), copyOf(given));
  remember();
}

// The same text for the same content, in whatever order it was put together.
export const canonical = (value) => JSON.stringify(value, (_, each) => (each?.constructor === Object ? Object.fromEntries(Object.entries(each).sort()) : each));

// What a fit would be made from now.
export const source = () => copyOf({ model: state.model, uploads: state.uploads });
export const isStale = () => Boolean(state.fitted) && canonical(source()) !== canonical(state.fitted);

export function work() {
  const { design, labels, kept, rule, isReview, base } = state;
  return { ...state.fitted, design, labels, kept, rule, isReview, base };
}

export const isStored = () => !state.fit || canonical(work()) === state.seen.text;
export const isEdited = () => !isStored() && canonical(work()) !== state.seen.fitted;

// The modules tell each other of changes through these, and page.js decides what follows.
export const tell = (name) => dispatchEvent(new Event(`xlbms:${name}`));
export const on = (name, action) => addEventListener(`xlbms:${name}`, action);

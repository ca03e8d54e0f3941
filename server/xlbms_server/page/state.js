// What this tab remembers, so that a reload loses nothing.
//
// values: each field's text, by its key. uploads: {id, name} by role. tables: the text of a scale or tariff that came
// from a file, by what its field shows. selection: typed figures by factor and level, and selectedOn: the data and
// the rule that they were typed for. kept: a design to compare with.
// made: by fit, what the form held when that fit was asked for. header and candidates: the data's columns, and those
// that can be factors. readId: the upload that they were read from.
const fresh = () => ({ values: {}, uploads: {}, tables: {}, selection: {}, selectedOn: {}, kept: null, made: {}, header: [], candidates: null, readId: null });

export const state = { ...fresh(), ...JSON.parse(sessionStorage.getItem("state")) };
export const remember = () => sessionStorage.setItem("state", JSON.stringify(state));

export function forget() {
  Object.assign(state, fresh());
  remember();
}

// The modules tell each other of changes through these, and page.js decides what follows.
export const tell = (name) => dispatchEvent(new Event(`xlbms:${name}`));
export const on = (name, action) => addEventListener(`xlbms:${name}`, action);

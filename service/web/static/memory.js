// What the browser keeps: the key and unfinished forms for this tab, and files' names for good.

const shelf = (storage, kind) => ({
  get: (id = "") => JSON.parse(storage.getItem(`bidlens/${kind}/${id}`)) ?? undefined,
  set: (id, value) => storage.setItem(`bidlens/${kind}/${id}`, JSON.stringify(value)),
  forget: (id) => storage.removeItem(`bidlens/${kind}/${id}`),
});

export const key = {
  get: () => sessionStorage.getItem("bidlens-key"),
  set: (value) => sessionStorage.setItem("bidlens-key", value),
};

// By dataset: { method, options }. By job: { lot, priced }.
export const drafts = shelf(sessionStorage, "draft");

// By dataset that was discarded: the one that took its place.
export const successors = shelf(sessionStorage, "successor");

// By dataset: the { name, fields } of its upload. The service keeps no file's name.
export const sources = shelf(localStorage, "source");

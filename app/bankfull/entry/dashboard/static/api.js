// The public API. Paths are relative, so that the page also works behind a proxy's prefix.

export const key = {
  get: () => sessionStorage.key_ ?? localStorage.key_,
  set(value, remember) {
    for (const store of [sessionStorage, localStorage]) store.removeItem("key_");
    if (value) (remember ? localStorage : sessionStorage).setItem("key_", value);
  },
};

export async function call(method, path, { body, query = {}, seconds = 60 } = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter(Boolean)
      .map((value) => [name, value]),
  );
  const isJson = body && !(body instanceof FormData);
  const reply = await fetch(pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path, {
    method,
    body: isJson ? JSON.stringify(body) : body,
    headers: {
      ...(key.get() && { Authorization: `Bearer ${key.get()}` }),
      ...(isJson && { "Content-Type": "application/json" }),
    },
    signal: AbortSignal.timeout(seconds * 1000),
  }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  const document = await reply.json().catch(() => null);
  if (reply.ok) return document;
  throw Object.assign(new Error(document?.detail ?? `The server answered ${reply.status}.`), {
    status: reply.status,
  });
}

export const get = (path, query) => call("GET", path, { query });
export const post = (path, body, query) => call("POST", path, { body, query, seconds: 900 });

// Every page of a list, as one.
export async function all(path, query = {}) {
  const first = await get(path, query);
  for (let cursor = first.next; cursor;) {
    const page = await get(path, { ...query, cursor });
    first.items.push(...page.items);
    cursor = page.next;
  }
  return first;
}

// Keeping every station's status up to date. In a large network, the urgent ones come first.

import { all, get } from "./api.js";
import { hasTrouble, rank } from "./format.js";

const PAGE = 2000;
const ALL_AGAIN_MS = 60_000; // In a network of more than a page.

const highestChance = (status) => Math.max(status.probability, status.hours_probability);
const byDanger = (a, b) =>
  rank(b.severity) - rank(a.severity) ||
  hasTrouble(b, "over_threshold") - hasTrouble(a, "over_threshold") ||
  !!b.trouble - !!a.trouble ||
  highestChance(b) - highestChance(a);

// Gives a `refresh`, which calls `onNews` with the statuses, the most dangerous first.
export function followNetwork(onNews) {
  const known = new Map(); // By id: the status, and when it was asked for.
  let isWhole = false;
  let readAt = -Infinity;
  let reading;

  function take({ items, worker_alive }, askedAt) {
    for (const status of items) {
      if (!(known.get(status.id)?.askedAt > askedAt)) known.set(status.id, { status, askedAt });
    }
    const statuses = [...known.values()].map(({ status }) =>
      worker_alive ? status : { ...status, calm: false },
    );
    onNews({ items: statuses.sort(byDanger), worker_alive, isWhole });
  }

  async function readAll() {
    const startedAt = performance.now();
    let cursor;
    do {
      const askedAt = performance.now();
      const page = await get("status", { limit: PAGE, cursor });
      cursor = page.next;
      if (!cursor) {
        isWhole = true;
        for (const [id, one] of known) if (one.askedAt < startedAt) known.delete(id);
      }
      take(page, askedAt);
    } while (cursor);
    readAt = startedAt;
  }

  return async function refresh() {
    const isLarge = known.size > PAGE;
    const askedAt = performance.now();
    if (isLarge || !isWhole) take(await all("status", { urgent: true, limit: PAGE }), askedAt);
    if (isLarge && askedAt - readAt < ALL_AGAIN_MS) return;
    await (reading ??= readAll().finally(() => (reading = null)));
  };
}

// A station's uploads, each of which can be undone.

import { get, post } from "./api.js";
import { caution, fill, form, h, table } from "./dom.js";
import { moment } from "./format.js";

const SHOWN = 10;

// `onChanged` redraws the station, and is given what to say of the undoing.
export async function drawUploads(element, id, onChanged, told = null, limit = SHOWN) {
  const { items, next } = await get("uploads", { station: id, limit });
  const undo = async (upload) => {
    const others = upload.stations.length > 1 ? ` at all ${upload.stations.length} stations` : "";
    if (!confirm(`Put back what upload ${upload.id} replaced${others}?`)) return;
    await onChanged(outcome(await post(`uploads/${upload.id}/undo`)));
  };
  const row = (upload) => [
    `${upload.id}: ${upload.file_name ?? "no file name"}`,
    `${moment(upload.received_at)}, by ${upload.sender}`,
    upload.first_date && `${upload.first_date} to ${upload.last_date}`,
    whatItDid(upload.counts),
    upload.undone_at ? `Undone by ${upload.undone_by}` : form([], "Undo", () => undo(upload)),
  ];
  const more = () => drawUploads(element, id, onChanged, null, Math.min(5 * limit, 5000));
  fill(
    element,
    told,
    items.length
      ? h("div.stacked", table(["Upload", "Sent", "Days", "What it did", ""], items.map(row)))
      : h("p.soft", "No file has been sent to this station."),
    next && form([], "Show older ones", more),
  );
}

function whatItDid(counts) {
  const told = (what, added, changed, withdrawn) =>
    `${what}: ${added} added, ${changed - withdrawn} changed, ${withdrawn} withdrawn.`;
  const { readings_stored: added, readings_changed: changed, readings_withdrawn } = counts;
  return [
    told("Days", counts.stored, counts.changed, counts.withdrawn),
    added + changed > 0 && told(" Readings", added, changed, readings_withdrawn),
  ];
}

function outcome({ removed, restored, changed_since, notes }) {
  const kept = changed_since ? ` ${changed_since} were changed or sent again since, and stay.` : "";
  return h(
    "div",
    { role: "status" },
    h("p", `✓ Removed ${removed} values and restored ${restored}.${kept}`),
    notes.map(caution),
  );
}

// The bundled outlines of the world, from TopoJSON to lines of [latitude, longitude].

const ANTARCTIC = -60;

export async function loadOutlines() {
  const { objects, arcs, transform } = await (await fetch("static/vendor/world_50m.json")).json();
  const points = arcs.map((steps) => {
    let [x, y] = [0, 0];
    return steps.map(([east, north]) => [
      (y += north) * transform.scale[1] + transform.translate[1],
      (x += east) * transform.scale[0] + transform.translate[0],
    ]);
  });
  const joined = (indices) =>
    unbroken(indices.flatMap((index) => (index < 0 ? points[~index].toReversed() : points[index])));
  const linesIn = (nested) =>
    Array.isArray(nested[0]) ? nested.flatMap(linesIn) : [joined(nested)];
  const layer = (name) =>
    objects[name].geometries
      .flatMap((geometry) => (geometry.arcs ? linesIn(geometry.arcs) : []))
      .filter((line) => line.length && line[0][0] > ANTARCTIC);
  return Object.fromEntries(
    ["countries", "subunits", "lakes", "rivers"].map((name) => [name, layer(name)]),
  );
}

// A line that crosses the date line runs on beyond it, and not back across the map.
function unbroken(line) {
  let last = line[0]?.[1];
  return line.map(([latitude, longitude]) => {
    last = longitude + 360 * Math.round((last - longitude) / 360);
    return [latitude, last];
  });
}

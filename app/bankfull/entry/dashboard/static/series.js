// The series of a station that the pages show.

export const targetOf = (station) => station.series.find((one) => one.name === station.target);
export const rainOf = (station) => station.series.find((one) => one.variable === "precipitation");

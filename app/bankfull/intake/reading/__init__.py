"""From a file's bytes to series in stored units, with no database.

A file passes through these modules, in this order.

1. Bytes become a `TextTable` of text with plain column names, whatever the format.
   `detect` opens `archives` and tells the format from the content. JSON and XML are parsed by
   `documents` and read by one of `formats`, as are a few agencies' text files. All else becomes
   rows of cells, by `text`, `workbook` or `binary`. Among those, `grids` unfolds a yearbook's,
   `shape` finds the table, `rows` reads it, and `layouts` adds what is known of an agency's.

2. The table becomes a `ParsedFile` of `parts`, whose values are still in the file's units.
   `interpret.read` runs step 1 and then this one. `month_rows` and `hour_rows` unfold a month or a
   day a row, `columns` cuts the table into runs of cells, `choice` picks those that hold a series,
   and `dating` gives each row its time. Then `column_units` finds each column's unit and `numbers`
   parses its values.

3. The parsed file becomes one station's `TimeSeries`.
   `series.assemble` converts the units, places the times in the station's zone and drops repeats.
   It is the only place where a unit is converted, since mm/day needs the station's area. `rain`
   makes depths of `counters`, rates and tips, once `rain_kinds` has told which it is.

4. `daily` turns sub-daily series into daily ones, and `intervals` says how long a reading stands.

The steps share a vocabulary: `names` for what a header means, `units` for spellings and factors,
`times` and `zones`, `options` for what the user states, and `limits` for sizes. What they cannot
settle becomes one of `refusals`, to which `preview` adds the lines as they were understood.
"""

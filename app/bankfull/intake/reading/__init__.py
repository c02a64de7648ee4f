"""From a file's bytes to series in stored units, with no database.

A file passes through these modules, in this order.

1. Bytes become a `TextTable` of text with plain column names, whatever the format.
   `detect` tells the format from the content. An xlsx file goes to `workbook`, and any other is
   made text by `decode`. JSON and XML are parsed by `documents` and read by one of `formats`, as
   are a few agencies' text files. All other text goes to `text`. Both `text` and `workbook` let
   `layouts` rename an agency's columns, and `rows` find the header and the end of the table.

2. The table becomes a `ParsedFile`, whose values are still in the file's units.
   `interpret.read` runs step 1 and then this one. `columns` cuts the table into runs of cells,
   `choice` picks those that hold a series, and `dating` gives each row its time. Then, for each
   column, `column_units` finds the unit and `numbers` parses the values.

3. The parsed file becomes one station's `TimeSeries`.
   `series.assemble` converts the units, places the times in the station's zone and drops repeats.
   It is the only place where a unit is converted, since mm/day needs the station's area.

4. `daily` turns sub-daily series into daily ones, and `intervals` says how long a reading stands.

The steps share a vocabulary: `names` for what a header means, `units` for spellings and factors,
`times` for dates and times, `options` for what the user states, and `limits` for sizes.
"""

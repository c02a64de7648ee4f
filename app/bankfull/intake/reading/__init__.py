"""From a file's bytes to series in stored units, with no database.

Every format is first made into a `Table` with plain column names. One interpreter reads those.
"""

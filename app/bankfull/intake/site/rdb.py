"""The USGS's tab-separated tables."""


def rdb_rows(text: str) -> list[dict[str, str]]:
    """Without the comments, and the line of formats under the header. A row may end early."""
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith("#")]
    names = lines[0].split("\t")
    return [dict(zip(names, line.split("\t"), strict=False)) for line in lines[2:]]

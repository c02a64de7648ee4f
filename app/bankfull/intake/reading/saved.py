"""Options that are kept with a station, so that its logger's uploads need none."""

from pydantic import BaseModel, Field

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.table import TextTable

_TITLE_CHARACTERS = 200


class OtherColumns(Invalid):
    """A file is not like the one that the options were saved with."""


class SavedOptions(BaseModel):
    """They are tied to a file's columns, since a position or a unit would misread any other."""

    options: ReadOptions
    format: str
    columns: list[str] = Field(description="The titles of the file that they were saved with.")

    @classmethod
    def of(cls, table: TextTable, options: ReadOptions) -> "SavedOptions":
        return cls.model_construct(options=options, format=table.format, columns=_titles(table))

    def describes(self, table: TextTable) -> bool:
        """Columns may be added. Unless an option counts them, they may also move or be absent."""
        titles = _titles(table)
        if table.format != self.format:
            return False
        if not any(self.columns):
            return titles == self.columns
        if self.options.positions:
            return titles[: len(self.columns)] == self.columns
        return set(titles) <= set(self.columns) or set(self.columns) <= set(titles)

    def mismatch(self, table: TextTable) -> OtherColumns:
        return OtherColumns(
            f"The station's options were saved for {_in_words(self.columns)}, and this file has "
            f"{_in_words(_titles(table))}. Send it with --no-saved-options (in the API, "
            "?saved_options=false), or with --save-options to replace them."
        )


def _titles(table: TextTable) -> list[str]:
    titles = (title[:_TITLE_CHARACTERS] for title in table.titles or table.header)
    return ["".join(filter(str.isprintable, title)) for title in titles]


def _in_words(titles: list[str]) -> str:
    if any(titles):
        return f"the columns {quoted(', '.join(titles), limit=200)}"
    return f"{len(titles)} untitled columns"

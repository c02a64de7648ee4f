"""The `bankfull` command, run inside the test's own process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout

import pytest

from bankfull.entry.cli import main


def run(*arguments, code=0, api=None):
    """What the command printed, or its complaint. With `api`, it works on that one's database."""
    out, complaint = io.StringIO(), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(complaint):
        patch.setattr(sys, "argv", ["bankfull", *map(str, arguments)])
        patch.setattr(main, "unwind_on_signals", lambda: None)
        if api:
            patch.setenv("BANKFULL_DATABASE_URL", api.database.conninfo)
            patch.setenv("BANKFULL_WEBHOOK_ALLOW", api.database.settings.webhook_allow)
        with pytest.raises(SystemExit) as ending:
            main.main()
    assert ending.value.code == code, complaint.getvalue()
    return complaint.getvalue() if code else out.getvalue()

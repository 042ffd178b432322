"""The one component of our own, which shows the report's kind of markup and hears clicks on it."""

from __future__ import annotations

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import param
from panel.custom import JSComponent

from dspider.results.report.markup import join, stylesheet

_STYLE = stylesheet() + stylesheet("dspider.dashboard")


class Sheet(JSComponent):  # type: ignore[misc]
    """Each keyword names an `action` of the markup, and a function of its key."""

    html = param.String()

    _esm = (files("dspider.dashboard") / "sheet.js").read_text("utf-8")

    def __init__(self, **actions: Callable[[str], Any]) -> None:
        super().__init__(stylesheets=[_STYLE], sizing_mode="stretch_width", margin=0)
        self.on_msg(lambda event: actions[event.data["action"]](event.data["key"]))

    def fill(self, *content: Any) -> None:
        self.html = str(join(*content))

"""The one gate that every sentence for a user passes, so that it can be translated."""

import gettext


def _(text: str) -> str:
    """Translate a literal. Fill it afterwards with `.format(name=...)`."""
    return gettext.dgettext("eisdiag", text)

"""The tabs in their order. A tab's module is imported when it is first shown."""

from eisdiag.language import _


def tab_table() -> dict[str, tuple[str, str]]:
    """Each tab's module in this package, with its class and its title."""
    return {
        "testing": ("TestingTab", _("Test")),
        "settings": ("SettingsTab", _("Settings")),
    }

"""The user's settings, in `settings.toml` in their data folder."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from eisdiag.files import replacing
from eisdiag.home import home_folder
from eisdiag.readiness.profiles import Profile


class Settings(Profile):
    name: str = Field("", description="The workshop's name, printed on reports.")
    language: Literal["en", "de"] = "en"
    meter: str = "board"
    port: str = ""
    test_interval_days: int = Field(90, ge=1, le=3650, description="After this, a test is overdue.")
    soh_limit_percent: float | None = Field(None, ge=10, le=100)


def load_settings(folder: Path | None = None) -> Settings:
    path = (folder or home_folder()) / "settings.toml"
    return Settings.from_file(path) if path.exists() else Settings.model_validate({})


def save_settings(settings: Settings, folder: Path | None = None) -> None:
    import tomli_w

    path = (folder or home_folder()) / "settings.toml"
    with replacing(path) as scratch:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_text(tomli_w.dumps(settings.model_dump(exclude_none=True)), encoding="utf-8")

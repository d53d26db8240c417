"""Opening the window, on the user's records or on the demo's."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

from eisdiag.errors import EisdiagError
from eisdiag.home import home_folder
from eisdiag.language import _
from eisdiag.settings import Settings, load_settings, save_settings
from eisdiag_gui.window import Window


def run_window(*, demo: bool = False) -> None:
    """Returns when the user has shut it."""
    if not demo:
        window = Window(home_folder())
        # History's first trend would otherwise wait for this.
        Thread(target=import_module, args=["scipy.special"], daemon=True).start()
        window.run()
        return
    from eisdiag_gui.demo import register_demo_fleet

    cache = home_folder() / "demo" / f"simulated-{version('eisdiag')}.model"
    with _demo_home() as folder:
        register_demo_fleet(folder)
        window = Window(folder, demo=True)
        _seed_in_background(window, cache)
        window.run()


@contextmanager
def _demo_home() -> Iterator[Path]:
    """A data folder for this run alone, so that no record or threshold of the user's can change."""
    settings = Settings.model_validate({})
    with suppress(EisdiagError):
        settings = Settings.model_validate({"language": load_settings().language})
    own = os.environ.get("EISDIAG_HOME")
    with TemporaryDirectory(prefix="eisdiag-demo-", ignore_cleanup_errors=True) as folder:
        os.environ["EISDIAG_HOME"] = folder
        try:
            save_settings(settings, Path(folder))
            yield Path(folder)
        finally:
            del os.environ["EISDIAG_HOME"]
            if own is not None:
                os.environ["EISDIAG_HOME"] = own


def _seed_in_background(window: Window, cache: Path) -> None:
    from eisdiag_gui.demo import seed_demo

    def finish(_nothing: None) -> None:
        if window.banner.message == waiting:
            window.banner.dismiss()
        app.refresh()

    app = window.app
    waiting = _("The demo's model and history are being simulated. This takes a moment.")
    app.tell(waiting)
    app.jobs.start(lambda job: seed_demo(app.folder, job.stop, cache), finish)

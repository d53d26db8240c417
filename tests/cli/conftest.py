import json
from types import SimpleNamespace

import pytest

from eisdiag_cli.main import run


@pytest.fixture
def eisdiag(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        results = json.loads(out)["results"] if "--json" in arguments and out else None
        return SimpleNamespace(status=stop.value.code, out=out, err=err, results=results)

    return call

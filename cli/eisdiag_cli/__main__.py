from eisdiag_cli.main import run

run()

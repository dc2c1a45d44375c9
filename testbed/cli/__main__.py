from testbed.cli.main import app

app(prog_name="intentmac")

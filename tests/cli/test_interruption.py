from processes import python
from stores import write_jsonl

WHILE_CLOSING_A_CONNECTION = """
from sqlalchemy.engine.default import DefaultDialect
from fold_assets.cli.main import main

close = DefaultDialect.do_close

def interrupted(self, connection):
    DefaultDialect.do_close = close
    raise KeyboardInterrupt

DefaultDialect.do_close = interrupted
main()
"""


def test_a_ctrl_c_that_a_library_logs_still_gives_one_line(store, tmp_path):
    path = write_jsonl(tmp_path / "a.jsonl", ["one"])
    with python("-c", WHILE_CLOSING_A_CONNECTION, "ingest", path, "--store", store.root) as process:
        _, errors = process.communicate()
    (line,) = errors.splitlines()
    assert (process.returncode, line.startswith("Error: interrupted")) == (1, True)

import uuid

import dagster as dg
import duckdb
import pytest
from processes import python
from stores import write_jsonl

from fold_assets.cli.main import explain_failure
from fold_assets.runs.liveness import alive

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


@pytest.mark.parametrize("interrupt", [KeyboardInterrupt, dg.DagsterExecutionInterruptedError])
def test_a_ctrl_c_that_duckdb_wraps_in_its_own_error_is_recognised(interrupt):
    class Rows:
        def __arrow_c_stream__(self, requested_schema=None):
            raise interrupt

    with duckdb.connect() as connection, pytest.raises(duckdb.Error) as raised:
        connection.register("rows", Rows())
    assert explain_failure(raised.value).startswith("interrupted")


def test_an_ingest_with_nothing_left_to_do_clears_the_mark_of_an_interrupted_run(store, cli):
    with pytest.raises(KeyboardInterrupt), alive(store, str(uuid.uuid4())):
        raise KeyboardInterrupt
    (mark,) = (store.scratch_dir / "runs").iterdir()
    assert (cli("ingest").exit_code, mark.exists()) == (0, False)

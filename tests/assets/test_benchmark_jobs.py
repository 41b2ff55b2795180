import dagster as dg
from curated import passage, standing
from projects import Project
from quoting import words
from stores import register, write_jsonl

from fold_assets import corpus_definitions
from fold_assets.runs.names import Names


def test_the_definitions_register_count_and_withdraw_benchmarks(store, tmp_path):
    first, second = words(14, "q"), words(14, "r")
    quiz = write_jsonl(tmp_path / "quiz.jsonl", [first])
    exam = write_jsonl(tmp_path / "exam.jsonl", [second])
    texts = [f"{first} {passage('a')}", f"{second} {passage('b')}"]
    defs = corpus_definitions("web", store=store.root, benchmarks=[quiz])
    with dg.DagsterInstance.ephemeral() as instance:
        project = Project(defs, instance)
        [cycle] = register(store, write_jsonl(tmp_path / "pages.jsonl", texts, ["a", "b"]))
        instance.add_dynamic_partitions(Names("web").cycles, [cycle.key])
        project.materialise("web/admitted_corpus", partition=cycle.key)
        [event] = project.events("web/admitted_corpus")
        assert event.metadata["by_benchmark"].value == {"quiz.jsonl": 1}

        def run(job, op, **config):
            defs.resolve_job_def(job).execute_in_process(
                {"ops": {op: {"config": config}}}, instance
            )

        run("web_withdraw_benchmarks", "web_withdraw", names=["quiz.jsonl"])
        run("web_register_benchmarks", "web_register", paths=[str(exam)], min_overlap=0.9)
        # The withdrawn one is not registered again, though the definitions still list it.
        assert standing(store) == {"a": "admitted", "b": "contaminated"}
        project.tick("web_ledger_sensor")
        assert project.events("web/whole_corpus")[-1].metadata["by_benchmark"].value == {
            "exam.jsonl": 1
        }

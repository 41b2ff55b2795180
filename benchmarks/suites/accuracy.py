"""Each tool's survivors of a corpus, held to exact Jaccard similarity."""

from benchmarks.bench import Bench
from benchmarks.report import Bar, Report
from benchmarks.scoring import Scorer, survivors
from benchmarks.tools import ENGINE, PEERS, PIPELINE, deduplicate


def run(bench: Bench) -> Report:
    report = Report()
    for corpus in bench.corpora:
        scorer = Scorer(corpus.texts())
        for tool in (ENGINE, PIPELINE, *PEERS):
            _, out = deduplicate(bench, tool, corpus.shards)
            score = scorer.score(survivors(out, corpus.documents))
            report.add(corpus.name, {"tool": tool} | score)
            if tool not in PEERS:
                name = f"{corpus.name}, {tool}"
                report.bars += [
                    Bar(f"{name}: recall", score["recall"], 0.999),
                    Bar(f"{name}: unjustified drops", score["unjustified"], 0, at_most=True),
                ]
    return report

import os
from pathlib import Path
from typing import IO, Any

import click

from fold_assets.cli.options import json_option, print_json, store_option
from fold_assets.cli.wording import counted
from fold_assets.common.terminal import printable
from fold_assets.corpus import Corpus
from fold_assets.insight.excerpts import clipped
from fold_assets.insight.lookup import read_text
from fold_assets.insight.wording import shown_similarity

Record = dict[str, Any]

COLOURS = {
    "admitted": "green",
    "duplicate": "yellow",
    "reference": "cyan",
    "withdrawn": "red",
    "contaminated": "magenta",
}
MEANINGS = {
    "admitted": "kept, since it has no twin",
    "blank": "it has nothing but white space, and is never released",
    "reference": "it keeps its twins out, and is never released",
    "withdrawn": "taken out of every later release",
    "contaminated": "it quotes a benchmark, and is never released",
    "pending": "its cycle is not committed yet",
}
VERDICTS = {
    "duplicate": "The store already holds something like this: it would be a duplicate.",
    "admitted": "The store holds no twin of this: it would be admitted.",
    "blank": "The text is blank.",
    "contaminated": "The text quotes a benchmark: it would be contaminated.",
}
LABEL_WIDTH = 14
MOST_QUOTED = 2000


def _values(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in pair for pair in given):
        raise click.BadParameter("it takes COLUMN=VALUE, such as language=en")
    return dict(pair.split("=", 1) for pair in given)


@click.command("explain")
@click.argument("document_id", metavar="[ID]", required=False)
@click.option(
    "--text",
    "text_file",
    type=click.File("rb"),
    metavar="FILE",
    help="Ask whether the store holds something like this file's text (- for standard input).",
)
@click.option("--encoding", help="The encoding of that file, if it is not Unicode.")
@click.option(
    "--within",
    multiple=True,
    callback=_values,
    metavar="COLUMN=VALUE",
    help="The text's value in a column of the store's --within.",
)
@click.option(
    "--limit",
    type=click.IntRange(1, 999_999),
    default=10,
    show_default=True,
    help="The most duplicates, matches, or documents of one id to list.",
)
@click.option("--color/--no-color", default=None, help="[default: only on a terminal]")
@store_option
@json_option
@click.pass_context
def command(
    context: click.Context,
    document_id: str | None,
    text_file: IO[bytes] | None,
    encoding: str | None,
    within: dict[str, str],
    limit: int,
    color: bool | None,
    store_path: Path,
    as_json: bool,
) -> None:
    """Say why a document was kept or dropped. It changes nothing."""
    if (document_id is None) == (text_file is None):
        raise click.UsageError("Give either an ID or --text FILE.")
    if encoding and text_file is None:
        raise click.UsageError("--encoding goes with --text.")
    context.color = False if color is None and os.environ.get("NO_COLOR") else color
    text = None if text_file is None else read_text(text_file, encoding)
    report = Corpus(store_path).explain(document_id, text=text, within=within, limit=limit)
    show = _print_explanation if text is None else _print_lookup
    (print_json if as_json else show)(report)


def _print_explanation(report: Record) -> None:
    documents = report["documents"]
    if report["count"] > 1:
        more = f"; the first {len(documents):,} follow" if report["count"] > len(documents) else ""
        click.echo(f"{report['count']:,} documents have this id{more}.\n")
    for number, document in enumerate(documents):
        if number:
            click.echo()
        _print_document(document, report)


def _print_document(document: Record, report: Record) -> None:
    decision, twin = document["decision"], document["twin"]
    meaning = f"dropped for {_name(twin)}" if twin else MEANINGS[decision]
    click.secho(printable(str(document["id"])), bold=True)
    _field("Decision", f"{click.style(decision, COLOURS.get(decision), bold=True)}: {meaning}")
    _field("Source", printable(f"{document['file']}, row {document['row']}"))
    _field("Cycle", f"{document['cycle']} (doc {document['doc']})")
    _field("Releases", _releases(document))
    if document["purged"]:
        _field("Text", "purged from the store")
    elif document["excerpt"] and not document["difference"]:
        _field("Text", printable(document["excerpt"]))
    if document["quote"]:
        _print_quote(document["quote"])
    if len(document["history"]) > 1:
        _field("History", *map(_step, document["history"]))
    if twin:
        _field("Twin", _placed(twin), f"releases: {_releases(twin)}")
        _field("Similarity", _similarity(document["similarity"], report))
    if document["duplicate_count"] or decision in ("admitted", "reference"):
        listed = list(map(_match, document["duplicates"]))
        if more := document["duplicate_count"] - len(listed):
            listed.append(f"and {more:,} more; see --limit")
        _field("Duplicates", f"{document['duplicate_count']:,}" if listed else "none", *listed)
    if twin:
        _print_difference(document["difference"], "this document")


def _print_lookup(report: Record) -> None:
    verdict = VERDICTS[report["decision"]]
    if report["displaces"]:
        verdict = f"It would be admitted, and displace {counted(report['displaces'], 'twin')}."
    click.secho(verdict, fg=COLOURS.get(report["decision"]), bold=True)
    if group := report["within"]:
        _field("Within", *(printable(f"{name}={value}") for name, value in group.items()))
    twin, matches = report["twin"], report["matches"]
    if report["quote"]:
        _print_quote(report["quote"])
    if twin:
        _field("Twin", _placed(twin), f"releases: {_releases(twin)}")
        _field("Similarity", _similarity(report["similarity"], report))
    if others := [match for match in matches if not twin or match["doc"] != twin["doc"]]:
        _field("Also like" if twin else "Nearest", *map(_match, others))
    if matches:
        _print_difference(report["difference"], "your text", "twin" if twin else "nearest")


def _print_quote(quote: Record) -> None:
    item = f"{quote['benchmark']}, item {quote['item_id']}, field {quote['field']}"
    _field("Benchmark", printable(item))
    _field("Overlap", f"{shown_similarity(quote['overlap'])} (the least is {quote['min_overlap']})")
    _field("Place", f"characters {quote['start']:,} to {quote['end']:,}")
    for label, name in (("Quotation", "stretch"), ("Passage", "passage")):
        _field(label, printable(clipped(" ".join(quote[name].split()), MOST_QUOTED)))


def _field(label: str, *lines: str) -> None:
    for number, line in enumerate(lines):
        click.echo(f"  {'' if number else label:<{LABEL_WIDTH - 2}}{line}")


def _name(document: Record) -> str:
    kind = "" if document["decision"] == "admitted" else f"the {document['decision']} document "
    return kind + printable(str(document["id"]))


def _placed(document: Record) -> str:
    place = f"{document['source']}, row {document['row']}, cycle {document['cycle']}"
    kind = "" if document["decision"] in ("admitted", "duplicate") else f"{document['decision']}; "
    return printable(f"{document['id']} ({kind}{place})")


def _match(document: Record) -> str:
    return f"{shown_similarity(document['similarity'])}  {_placed(document)}"


def _releases(document: Record) -> str:
    return printable(", ".join(document["releases"])) or "none"


def _similarity(value: float, report: Record) -> str:
    measure = "exact Jaccard" if report["preset"] == "verified" else "estimated"
    return f"{shown_similarity(value)} ({measure}; the threshold is {report['threshold']})"


def _step(step: Record) -> str:
    twin = f" of {step['twin_id']}" if step["decision"] == "duplicate" else ""
    entry = f"ledger entry {step['entry']}: {step['kind']}"
    return printable(f"{step['committed_at']}  {step['decision']}{twin} ({entry})")


def _print_difference(pieces: list[Record] | None, own: str, other: str = "twin") -> None:
    if pieces is None:
        _field("Difference", f"not shown, since the {other} is withdrawn")
        return
    if any(piece["kind"] == "changed" for piece in pieces):
        _field("Difference", f"{_removed(f'only in the {other}')} {_added(f'only in {own}')}")
    else:
        _field("Difference", "none in the words that were compared")
    click.echo()
    words = []
    for piece in pieces:
        old, new = (printable(" ".join(piece[side].split())) for side in ("twin", "document"))
        if piece["kind"] == "skipped":
            words.append(click.style(f"[… {piece['note']} …]", dim=True))
        else:
            words += [new] if piece["kind"] == "same" else [_removed(old), _added(new)]
    click.echo(" ".join(filter(None, words)))


def _removed(words: str) -> str:
    return words and click.style(f"[-{words}-]", "red")


def _added(words: str) -> str:
    return words and click.style(f"{{+{words}+}}", "green")

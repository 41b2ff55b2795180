"""What the fields of test sets are usually called. docs/benchmarks.md lists them."""

import re
from enum import Enum, auto

from fold_assets.readers.fields import TEXT_NAMES


class Part(Enum):
    """What a field is to its item."""

    CONTEXT = auto()
    QUESTION = auto()
    CHOICES = auto()
    ANSWER = auto()


# In the order in which an item that has several of them is read.
QUESTIONS = (
    *("instruction", "prompt", "text", "premise", "sentence", "sentence1", "sentence2", "ctx"),
    *("goal", "problem", "problem_statement", "input", "inputs", "query", "question"),
    *("questions", "question_stem", "question_content", "question_text", "stem", "hypothesis"),
    *("turns", "messages", "conversations", "conversation", "conversation_input", "input_text"),
    *("complete_prompt", "instruct_prompt", "sent1", "sent2", "translation"),
)
VAGUE = frozenset({"text", "sentence", "input", "inputs"})
"""These are also the names of much else, so they may be the context of questions further in."""
ANSWERS = (
    *("answer", "answers", "solution", "solutions", "canonical_solution", "code", "rationale"),
    *("explanation", "output", "response", "completion", "target", "targets"),
)
CONTEXTS = (
    *("context", "contexts", "passage", "paragraph", "article", "story", "scenario", "background"),
    *("support", "dialogue", *(name for name in TEXT_NAMES if name not in QUESTIONS)),
)
CHOICES = (
    *("choices", "options", "endings", "candidates", "answer_choices", "answer_options"),
    *("multiple_choice_targets", "target_scores"),
)
LAST_RESORTS = ("description", "task")
"""These are the question only of an item that has no other."""
_ONE_CHOICE = re.compile(
    r"[a-j]|op[a-e]|(option|choice|ending|sol|mc_answer)_?([a-j]|\d\d?)|answer_?[a-e]"
)
IDS = ("id", "task_id", "question_id", "problem_id", "unique_id", "instance_id")

_PARTS = {
    **dict.fromkeys(CONTEXTS, Part.CONTEXT),
    **dict.fromkeys(QUESTIONS, Part.QUESTION),
    **dict.fromkeys(CHOICES, Part.CHOICES),
    **dict.fromkeys(ANSWERS, Part.ANSWER),
}


def plain(key: str) -> str:
    """Return a key as the lists here spell it."""
    return key.strip().casefold()


def usual_part(name: str) -> Part | None:
    return _PARTS.get(name) or (Part.CHOICES if _ONE_CHOICE.fullmatch(name) else None)

import numpy as np

from benchmarks import generators, plants
from fold_native.passages import Passages


def test_every_plant_is_found_but_half_a_question_and_nothing_else_is():
    items = plants.generated_items(30)
    items = [item._replace(question=item.question.replace(" ", ", ", 5)) for item in items]
    clean = generators.stream(np.arange(500)).to_pylist()
    texts, rows = plants.planted(clean, items)
    assert [len(own) for own in rows.values()] == [30] * len(plants.KINDS)
    assert all(texts[row] != clean[row] for row in rows.pop(plants.HALF))
    found = Passages.of([text for item in items for text in item], 0.7).find(texts)
    assert found.row.tolist() == sorted(row for own in rows.values() for row in own)

"""`with_decon DOCUMENTS ITEMS REPORTS answers|questions [STEP]`, each a folder of JSON Lines.

decon looks at every tenth token, or with STEP at every STEPth.
"""

import sys

import decon

if __name__ == "__main__":
    documents, items, reports, mode, step = [*sys.argv[1:], "10"][:5]
    options = {"index_answers": mode == "answers", "sample_every_m_tokens": int(step)}
    decon.detect(decon.Config(documents, items, reports, **options))

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["webhook", "fuzz"]):
    from fuzz.targets import TARGETS

name, seconds = sys.argv[1:]
target, seeds = TARGETS[name]
corpus = Path("build/fuzz", name)
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(seeds):
    (corpus / f"seed-{number}").write_bytes(seed)
limits = [f"-max_total_time={seconds}", "-timeout=5", "-verbosity=0", "-print_final_stats=1"]
atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *limits], target)
atheris.Fuzz()

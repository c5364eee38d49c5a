import hashlib
import pickle
from pathlib import Path

import fockbloqs as fb
from fockbloqs.formats.sources import Source

WELL = Path(__file__).parents[2] / "docs" / "examples" / "double_well.toml"


def test_a_file_is_read_once(tmp_path):
    path = tmp_path / "well.toml"
    path.write_bytes(WELL.read_bytes())
    source = Source.of(path)
    path.write_text(WELL.read_text().replace("t = 1.0", "t = 5.0"))
    for copy in source, pickle.loads(pickle.dumps(source)):
        assert copy.hamiltonian({"n": 2}) == fb.load(WELL, n=2) != fb.load(path, n=2)
        assert copy.identity() == hashlib.sha256(WELL.read_bytes()).hexdigest()

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_generated_stubs_are_current(tmp_path):
    outputs = [f"--{kind}_out={tmp_path}" for kind in ("python", "pyi", "grpc_python")]
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-Ilandstream/proto=proto"]
    subprocess.run([*protoc, *outputs, "landstream/proto/landstream.proto"], cwd=ROOT, check=True)
    generated = {path.name: path.read_text() for path in (tmp_path / "landstream/proto").iterdir()}
    assert len(generated) == 3
    assert generated == {name: (ROOT / "proto" / name).read_text() for name in generated}, "run `make proto`"

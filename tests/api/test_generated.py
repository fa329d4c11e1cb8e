"""What `make proto` writes is up to date, and the baseline does catch a break."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUF = Path(sys.executable).with_name("buf")
BASELINE = ROOT / "schemas/baseline.binpb"


def test_the_generated_code_is_fresh(tmp_path):
    def files(folder):
        return {path.name: path.read_text() for path in folder.glob("*.py*")}

    subprocess.run([sys.executable, ROOT / "schemas/generate.py", tmp_path], check=True)
    assert files(tmp_path) == files(ROOT / "schemas/damcast_schemas/v1"), "run make proto"


def test_the_baseline_guards_every_field_there_is():
    command = [BUF, "build", "--exclude-source-info", "-o", "-"]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    assert built.stdout == BASELINE.read_bytes(), "run make proto"


def test_a_renamed_field_is_a_breaking_change(tmp_path):
    folder = "schemas/damcast_schemas/proto"
    shutil.copy(ROOT / "buf.yaml", tmp_path)
    changed = shutil.copytree(ROOT / folder, tmp_path / folder) / "damcast/v1/messages.proto"
    changed.write_text(changed.read_text().replace("double threshold", "double limit"))
    command = [BUF, "breaking", "--against", BASELINE]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode != 0 and "threshold" in done.stdout

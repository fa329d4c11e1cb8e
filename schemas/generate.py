"""Compiles the .proto files into `damcast_schemas.v1`, or into the folder given. Run by `make proto`."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent / "damcast_schemas"

# protoc names Python modules after the files' paths, which would put them inside the service's package.
_MODULE = re.compile(r"damcast\.v1(?= import |\.\w+_pb2')")


def generate(target: Path) -> None:
    source = PACKAGE / "proto"
    files = sorted(path.relative_to(source).as_posix() for path in source.rglob("*.proto"))
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{source}"]
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([*protoc, f"--python_out={out}", f"--pyi_out={out}", *files], check=True)
        subprocess.run([*protoc, f"--grpc_python_out={out}", "damcast/v1/service.proto"], check=True)
        target.mkdir(exist_ok=True)
        (target / "__init__.py").write_text('"""Generated from the .proto files by `make proto`."""\n')
        for path in Path(out, "damcast", "v1").iterdir():
            (target / path.name).write_text(_MODULE.sub("damcast_schemas.v1", path.read_text()))


if __name__ == "__main__":
    generate(Path(sys.argv[1]) if len(sys.argv) > 1 else PACKAGE / "v1")

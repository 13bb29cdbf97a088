"""Build the QGIS plugin's zip. It holds qgis_plugin/, renamed to geokrige_qgis/, and the engine's source."""

from __future__ import annotations

import re
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def requirements() -> list[str]:
    # Python 3.10 has no TOML parser, and this script runs before anything is installed.
    listed = (ROOT / "pyproject.toml").read_text().split("\ndependencies = [")[1].split("\n]")[0]
    return re.findall('"(.*)"', listed)


def mining_requirements() -> list[str]:
    """Return the mining dependencies. The set-up installs them, but a user's own Python may lack them."""
    return re.findall(
        '"(.*?)"', (ROOT / "pyproject.toml").read_text().split("\nmining = [")[1].split("\n")[0]
    )


def contents() -> dict[str, bytes]:
    files = {name: (ROOT / name).read_bytes() for name in ("metadata.txt", "LICENSE")}
    for source, target in (("qgis_plugin", ""), ("geokrige", "child/geokrige/")):
        for path in (ROOT / source).rglob("*"):
            if path.suffix in (".py", ".pyi", ".svg"):
                files[target + path.relative_to(ROOT / source).as_posix()] = path.read_bytes()
    files["child/requirements.txt"] = "".join(f"{line}\n" for line in requirements()).encode()
    files["child/mining.txt"] = "\n".join(mining_requirements()).encode()
    return files


def main(output: Path) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(output, "w") as archive:
        for name, data in sorted(contents().items()):
            # With a fixed date, the same source gives the same zip.
            entry = zipfile.ZipInfo(f"geokrige_qgis/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    print(f"Wrote {output}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist" / "geokrige_qgis.zip")

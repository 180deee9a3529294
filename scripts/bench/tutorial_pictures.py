"""Follows the tutorials, and keeps the pictures that they show."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import IMAGES
from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from support.manual import examples, page_named, save_files_of

WIDEST = 900  # pixels
# By page: the words in the command that makes a picture, the file that it makes, and its name in the manual.
PICTURES = {
    "paper.md": [
        ("--out swap", "swap/snapshots.png", "snapshots"),
        ("--out plain", "plain/slack.png", "slack"),
        ("--validate", "proof/validation.png", "validation"),
    ],
    "compare.md": [("--out mine", "mine/time.png", "sweep")],
    "shield.md": [("shielded.py", "shield.png", "shield")],
    "fleet.md": [("--out exact", "exact/paths.png", "fleet")],
}

if __name__ == "__main__":
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for page, pictures in PICTURES.items():
        commands = [code for language, _, code in examples(page_named(page)) if language == "sh"]
        with tempfile.TemporaryDirectory() as folder:
            save_files_of(page, Path(folder))
            for words, made, name in pictures:
                command = next(code for code in commands if words in code)
                subprocess.run(["bash", "-e", "-c", command], cwd=folder, env=environment, check=True)
                picture = Image.open(Path(folder, made)).convert("RGB")
                picture.thumbnail((WIDEST, 0.6 * WIDEST))
                picture.quantize(128).save(IMAGES / f"{name}.png", optimize=True)

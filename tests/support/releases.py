"""What each release made, standing for what users have stored. Never regenerate these files."""

from pathlib import Path

RELEASES = sorted((Path(__file__).parents[1] / "data" / "releases").iterdir())
TRACES = [trace for release in RELEASES for trace in sorted(release.glob("runs/*.mcap"))]
CERTIFICATES = sorted((Path(__file__).parents[1] / "data").glob("**/certificate.json"))

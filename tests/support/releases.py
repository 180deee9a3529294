"""What each release made, standing for what users have stored. Never regenerate these files."""

from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
RELEASES = [DATA / "releases" / commit for commit in ("44c6b48", "c39e158", "fa0d033")]  # oldest first
TRACES = [trace for release in RELEASES for trace in sorted(release.glob("runs/*.mcap"))]
CERTIFICATES = sorted(DATA.glob("**/certificate.json"))
ONBOARD_RUNS = sorted(DATA.glob("releases/*/onboard/*"))

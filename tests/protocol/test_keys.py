"""Key files that were damaged on their way to a machine."""

import pytest

from swarmcbf.protocol.wire.keys import load_keys, make_keys
from swarmcbf.scenarios.errors import InputError

DAMAGES = {
    "length <= 40 - at `$.secret`": lambda secret: f"{secret} ",
    "length >= 40 - at `$.secret`": lambda secret: secret[:-1],
    "at `$.secret`": lambda secret: secret[:-1] + ";",
    "line 3, column": lambda secret: f"{secret[:20]}\n{secret[20:]}",
    "line 3 has a letter": lambda secret: secret[:-1] + "é",
    "its two keys do not match": lambda secret: "0" * 10 + secret[10:],
}


@pytest.mark.parametrize("words", DAMAGES)
def test_the_damage_is_named_and_the_secret_is_not(words, tmp_path):
    path = make_keys(tmp_path / "keys", ["a"])[0]
    secret = load_keys(path, None).secret
    path.write_text(path.read_text().replace(secret, DAMAGES[words](secret)), "cp1252")
    with pytest.raises(InputError, match="no intact key file") as caught:
        load_keys(path, None)
    assert words in str(caught.value) and secret[10:20] not in str(caught.value)

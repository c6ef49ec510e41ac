import pytest

from fsw.errors import InputError, InputWarning
from fsw.formats.toml_file import read_toml

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = '# Réglages\nversion = 1\npreset = "paper"\n[[burns]]\nstart_s = 0.5\nnote = "As Is"\n'
TABLE = {"preset": "paper", "burns": [{"start_s": 0.5, "note": "As Is"}]}


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.upper().replace("AS IS", "As Is"),
    ],
)
def test_settings_read_the_same_however_they_were_saved(save, saved):
    assert read_toml(save(saved)) == TABLE


def test_a_models_own_keys_keep_their_case(save):
    assert read_toml(save("Q_scale = 2"), keep_case=True) == {"Q_scale": 2}


def test_text_in_a_code_page_is_read_with_a_warning(save):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert read_toml(save('file = "été.sp3"'.encode("cp1252"))) == {"file": "été.sp3"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5", "0,5", "line 5.*start_s = 0,5.*decimal point"),
        ("= 0.5", "=\N{NO-BREAK SPACE}0.5", r"line 5.*\\xa0"),
        ("note", "Start_s", "twice"),
        ("= 1", '= "1"', "no quotes"),
        pytest.param("0.5", "9" * 5000, "not valid TOML", id="digits"),
        pytest.param("0.5", "[" * 5000, "not valid TOML", id="depth"),
        pytest.param("# ", "#" * 2**22, "limit of 4 MiB", id="size"),
    ],
)
def test_a_mistake_gets_its_cause(save, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_toml(save(CLEAN.replace(old, new)))

from pathlib import Path

import pytest

from neurocore.errors import InputError
from neurocore.integration import reference_tables
from neurocore.scenario import built_in_names, load_scenario
from neurocore.scenario.keys import unit_of
from neurocore.scenario.sections import all_keys
from neurocore.text import quantities

TEXT = '[stim]\ncurrent = "160 µA"\n[electrode]\narea = "2 mm²"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_means_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "own.TOML").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    scenario = load_scenario(tmp_path / "own.TOML", {})
    assert (scenario.stim.current, scenario.electrode.area) == (160e-6, 2e-6)


TYPED = {
    "curly quotes": TEXT.replace('= "', "= “").replace('"', "”").encode(),
    "pasted blanks": TEXT.replace(" ", "\xa0").replace("[e", "\u200b[e").encode(),
    "two marks": ("\ufeff" + TEXT).encode("utf-8-sig"),
    "end-of-file mark": TEXT.encode() + b"\x1a",
    "greek mu": TEXT.replace("µ", "μ").encode(),
    "dos": TEXT.replace("²", "2").encode("cp850"),
    "mac": TEXT.replace("²", "^2").encode("mac-roman"),
    "saved twice": TEXT.replace("²", "2").encode().decode("cp1252").encode(),
    "dots and brackets in a comment": f"# {'.[' * 40}\n{TEXT}".encode(),
}


@pytest.mark.parametrize("content", TYPED.values(), ids=TYPED)
def test_a_file_means_the_same_however_it_was_typed(tmp_path, content):
    (tmp_path / "own.toml").write_bytes(content)
    scenario = load_scenario(tmp_path / "own.toml", {})
    assert (scenario.stim.current, scenario.electrode.area) == (160e-6, 2e-6)


REFUSED = {
    "line 2.*decimal point": "[stim]\nmismatch = 0,2\n",
    "line 1.*need quotes": "duration = 5 ms\n",
    "whole number, without quotes": 'seed = "2"\n',
    "backticks": "```toml\nseed = 2\n```\n",
    "in lower case": "record.ideal = True\n",
    "line 1.*comment with #": "My scenario\nseed = 2\n",
    "each key and each .section. once": "seed = 2\nseed = 3\n",
    "sets 'stim.pulses' twice": '"stim.pulses" = 1\n[stim]\npulses = 2\n',
    "Did you mean duration. It stands above": "[stim]\nduration = 1\n",
    "Did you mean electrode.c_dl": "[stim]\nc_dl = 1e-6\n",
    "Did you mean stim.current": "[Stim]\nCurrent = 1e-4\n",
    r"a\\nb is not a scenario key": '"a\\nb" = 1\n',
    ":  is not a scenario key": '"" = 1\n',
    "electrode.c_dl = '1 µA' is not in F": 'electrode.c_dl = "1 µA"\n',
    "raised digit": 'signal.frequency = "10³ Hz"\n',
    "is not in s": f'duration = "{"1" * 100_000}x"\n',
    "the most is 86.4 ks": "duration = 1e9\n",
    "the most is 1024": "record.channels = 1_000_000_000\n",
    "larger than 1,048,576 bytes": "#" * (1 << 20) + "\n",
    "more than 16 levels": "a." * 400_000 + "a = 1\n",
    "nested more than 16": "a = " + "[" * 17 + "]" * 17,
}


@pytest.mark.parametrize(("words", "text"), REFUSED.items(), ids=REFUSED)
def test_a_fault_is_named_in_one_short_line(tmp_path, monkeypatch, words, text):
    monkeypatch.chdir(tmp_path)
    Path("own.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words) as refusal:
        load_scenario("own.toml", {})
    (message,) = str(refusal.value).splitlines()
    assert message.startswith("own.toml")
    assert len(message) < 250


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("880 nF", "F", 880e-9),
        ("5uA", "A", 5e-6),
        ("5 μA", "A", 5e-6),
        ("2 MΩ", "Ω", 2e6),
        ("2 kOhm", "Ω", 2e3),
        ("1 m", "m", 1),
        ("1 mm", "m", 1e-3),
        ("100 um^2", "m²", 1e-10),
        ("−20 %", "", -0.2),
        ("1e-3", "s", 1e-3),
    ],
)
def test_quantities(text, unit, value):
    assert quantities.parse(text, unit) == value


@pytest.mark.parametrize("value", ["1,5 ms", "5 mV", "nan", float("inf"), True, "", [1]])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(ValueError, match="write"):
        quantities.parse(value, "s")


@pytest.mark.parametrize("name", built_in_names())
def test_a_built_in_scenario_has_a_duration_that_an_input_replaces(name):
    assert load_scenario(name, {}).duration > 0
    assert load_scenario(name, {}, with_input=True).duration is None


def test_a_scenario_of_version_1_still_opens():
    scenario = load_scenario(Path(__file__).parent / "samples" / "scenario-v1.toml", {"seed": 4})
    assert (scenario.seed, scenario.duration, scenario.record.codec) == (4, 0.05, "raw")
    assert (scenario.stim.electrodes, scenario.stim.mismatch) == ([0, 1, 5], 0.2)
    assert (scenario.electrode.c_dl, scenario.stim.pulses) == (1e-6, 5)


@pytest.mark.parametrize("name", reference_tables.PAGES)
def test_the_manuals_tables_are_those_of_the_code(name):
    page = Path(__file__).parents[2] / "docs" / reference_tables.FOLDER / name
    assert page.read_text(encoding="utf-8") == reference_tables.refreshed(page), "run `make docs`"


@pytest.mark.parametrize(
    ("area_m2", "text"),
    [
        (0, "0 m²"),
        (1e-14, "0.01 µm²"),
        (2e-9, "2000 µm²"),
        (62_500e-12, "62500 µm²"),
        (4.15e-6, "4.15 mm²"),
        (1e-2, "10000 mm²"),
        (5, "5 m²"),
    ],
)
def test_an_area_is_shown_with_its_prefix_squared_and_reads_back(area_m2, text):
    assert quantities.show(area_m2, "m²") == text
    assert quantities.parse(text, "m²") == pytest.approx(area_m2, rel=1e-12, abs=0)


def test_the_limits_of_every_key_read_back_as_they_are_shown():
    limits = [
        (limit, unit)
        for field in all_keys().values()
        for constraint in field.metadata
        if (unit := unit_of(field))
        and (limit := getattr(constraint, "ge", getattr(constraint, "le", None)))
    ]
    assert {"m²", "S/m", "b/s"} <= {unit for _, unit in limits}
    for limit, unit in limits:
        shown = quantities.show(limit, unit)
        assert quantities.parse(shown, unit) == pytest.approx(limit, rel=1e-3, abs=0), shown
